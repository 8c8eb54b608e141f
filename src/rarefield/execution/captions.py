"""The captions of figures, for Snakemake's own report."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Caption:
    """Each PNG holds its own, which is read only when a report is made."""

    figure: str

    @property
    def text(self) -> str:
        from PIL import Image

        with Image.open(self.figure) as image:
            caption = str(image.info.get("Description", ""))
        return "".join(f"\\{sign}" if sign in "*|`_(" else sign for sign in caption)
