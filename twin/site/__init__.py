"""The site file as frozen, typed objects."""
