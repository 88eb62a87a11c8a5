"""`sweep robust`."""

from ..messages import counted, say
from .frames import Format, check_format, print_frame
from .options import Device, RunFolder


def robust(run: RunFolder, format: Format = "table", device: Device = "auto") -> None:
    """Choose one policy for all scenarios: by mean cost, and by worst regret."""
    from ..analysis import compromise

    check_format(format)
    result = compromise.robust(run, device=device)
    print_frame(result.policies, format, "{:.6g}")
    say(
        f"Over {counted(result.scenarios, 'scenario')}. Regret is the cost above a scenario's own optimum, "
        "relative to it: 0.05 is 5% more."
    )
    for note in result.notes:
        say(note)
