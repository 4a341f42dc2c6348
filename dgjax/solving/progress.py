"""What a long task tells whoever is watching. This one tells nobody; the command line has its own."""

from pathlib import Path


class Progress:
    def stage(self, text: str) -> None:
        """Work of unknown length has begun."""

    def count(self, text: str, done: int, total: int) -> None:
        """Work of known length has got this far."""

    def generation(self, done: int, total: int, front_size: int) -> None:
        """The search has got this far."""

    def remark(self, notes: list[str]) -> None:
        """These are worth knowing before the work begins."""

    def set_aside(self, folder: Path | None) -> None:
        """An earlier run's files were moved to this folder, if it is not None."""
