"""`mocap view`."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

from typer import Argument

from mocap_ros.cli.options import ViewHost, ViewPort


def view(
    file: Annotated[Path, Argument(help="A bag or a CSV file with skeletons.")],
    view_host: ViewHost = "127.0.0.1",
    view_port: ViewPort = 8080,
) -> None:
    """Play a result in the browser, with a time slider."""
    from mocap_ros.io.results import read_result
    from mocap_ros.viewing.page import Page
    from mocap_ros.viewing.playback import play

    recording = read_result(file)
    with closing(Page(view_host, view_port)) as page, suppress(KeyboardInterrupt):
        print(f"Open {page.address} in a browser. Ctrl-C ends this.", flush=True)
        play(recording, page, file.name)
