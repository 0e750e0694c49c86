from typing import Any

from har_dl.reports import wording


def who_was_tested(metrics: Any) -> str:
    return wording.who_was_tested(metrics["run"])
