"""A tree of settings as the text of a scenario file."""

from typing import Any

import yaml

from vaxsim.files.document import NULLS


class _Dumper(yaml.SafeDumper):
    """The reader takes every scalar as text, so only a text that looks like null needs quotes."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        if kind is yaml.ScalarNode and value not in NULLS:
            return self.DEFAULT_SCALAR_TAG
        return super().resolve(kind, value, implicit)  # type: ignore[no-untyped-call]

    def represent_data(self, data: Any) -> Any:
        if data is None or isinstance(data, list | dict):
            return super().represent_data(data)
        return self.represent_str(str(data).lower() if isinstance(data, bool) else str(data))

    def ignore_aliases(self, data: Any) -> bool:
        return True


def to_yaml(tree: dict[str, Any]) -> str:
    """Leaves out empty blocks."""
    filled = {key: value for key, value in tree.items() if value}
    return yaml.dump(
        filled, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )
