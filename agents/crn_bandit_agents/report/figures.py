"""Naming and writing the files of figures."""

import hashlib
import io
import re
from pathlib import Path
from typing import TYPE_CHECKING

from crn_bandit_agents.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def file_name(name: str) -> str:
    """Make a name safe for a path. Names that differ give file names that differ."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()
    return plain if plain == name else f"{plain}_{digest[:6]}"


def save(figure: "Figure", stem: Path) -> bytes:
    """Write a figure as PNG and PDF, and return the PNG."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=240, pil_kwargs={"compress_level": 3})
    figure.set_layout_engine("none")  # Fitting it again would take as long as drawing it.
    with replacing(stem.with_name(stem.name + ".png"), may_be_open=True) as file:
        file.write(png.getvalue())
    with replacing(stem.with_name(stem.name + ".pdf"), may_be_open=True) as file:
        figure.savefig(file, format="pdf", metadata={"CreationDate": None})
    return png.getvalue()
