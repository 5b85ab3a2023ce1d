"""The data of a decision tree."""

from dataclasses import dataclass, field


@dataclass
class Branch:
    """What is seen and what is then done. A branch with no outcome and no children was cut short."""

    event: str
    action: str
    outcome: str = ""
    children: list["Branch"] = field(default_factory=list)

    def count_leaves(self) -> int:
        return sum(child.count_leaves() for child in self.children) or 1

    def depth(self) -> int:
        return max((child.depth() + 1 for child in self.children), default=0)
