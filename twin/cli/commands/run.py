from twin.cli.shared import SiteFile


def command(site_file: SiteFile) -> None:
    """Run the daemon."""
    from twin.service.process import serve

    serve(site_file)
