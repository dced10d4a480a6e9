"""Where a researcher's own rule is written."""

from pathlib import Path

from evsite.inputs.case import Case


def rule_file(case: Case, name: str) -> Path | None:
    """The file of a `module:Class` that lies beside the case or in the working folder."""
    module, colon, _ = name.partition(":")
    if not (colon and module.isidentifier()) or name in case.rule_classes:
        return None
    files = (folder / f"{module}.py" for folder in (case.path.parent, Path.cwd()))
    return next((file for file in files if file.is_file()), None)
