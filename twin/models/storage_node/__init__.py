"""The storage node: a wall crossing a floor slab, in two dimensions (Kostowski, Białas and Kupisz)."""

from twin.models.base import Model, Setting
from twin.models.storage_node.model import ModalNode
from twin.models.storage_node.paper import PaperNode
from twin.site.storage_node import StorageNode


def build(spec: StorageNode, setting: Setting) -> Model:
    return (PaperNode if spec.scheme == "paper" else ModalNode)(spec, setting)
