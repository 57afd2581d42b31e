"""`ctmbench matlab`: where the MATLAB functions are, and the answer to their calls."""

from pathlib import Path
from typing import Annotated

import typer


def command(call: Annotated[Path | None, typer.Option(hidden=True)] = None) -> None:
    """Print the folder of the functions for MATLAB and Octave.

    There, run: [~, folder] = system('ctmbench matlab'); addpath(strtrim(folder))
    """
    if call is None:
        print(Path(__file__).resolve().parents[1] / "matlab")
        return
    from ctmbench.cli.matlab_calls import answer

    answer(call)
