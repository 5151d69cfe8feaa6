"""What the users of HiGHS share."""

from typing import Any


def new_highs(**options: Any) -> Any:
    import highspy  # slow to load

    highs = highspy.Highs()
    for option in ({"output_flag": False} | options).items():
        checked(highs.setOptionValue(*option))
    return highs


def checked(*statuses: Any) -> None:
    """HiGHS raises nothing by itself."""
    if any(status.name == "kError" for status in statuses):
        raise RuntimeError("HiGHS refused its input.")


def has_timed_out(highs: Any) -> bool:
    return bool(highs.getModelStatus().name == "kTimeLimit")


def gap_between(value: float, bound: float) -> float:
    """How much more the best may be worth, as a share of what was found."""
    return max(bound - value, 0.0) / max(abs(value), 1.0)
