from typing import Any

P: dict[str, Any] = {}
STATS: list[Any] = []


def T(name: str, default: Any) -> Any:
    return P.get(name, default)
