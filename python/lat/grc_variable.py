"""What the Scenario variable of a generated flowgraph calls when a slider moves."""

from collections.abc import Callable
from typing import Any

from .errors import InputError, warn
from .scenario import Scenario


def revised(
    scenario: Scenario, name: str, expression: Callable[[], Any], live: bool = True
) -> Scenario:
    """``scenario`` with the value of ``expression()`` for ``name``; or, with a warning, as it was.

    An exception in a slider's callback would abort the program. So the expression is evaluated
    here, where a division by zero is caught too. A parameter that is not ``live`` stays as it is.
    """
    try:
        changed = scenario.replace(**{name: expression()})
        if live or changed == scenario:
            return changed
        raise InputError("it cannot change as the flowgraph runs")
    except Exception as error:
        warn(f"the scenario keeps {name} = {getattr(scenario, name)}: {error}")
        return scenario
