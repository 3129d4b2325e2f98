"""The default: whatever is best for the image at hand."""

from fuels_cli.denoisers import Pass, Subject, planner
from fuels_cli.denoisers.fuels import fuels


@planner()
def auto(subject: Subject) -> list[Pass]:
    """Estimate the noise and remove it, with nothing to set."""
    return fuels(subject)
