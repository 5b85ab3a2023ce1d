"""The data of a decision tree."""

from dataclasses import dataclass, field


@dataclass
class Branch:
    """What is seen and what is then done. With no outcome and no children, it was cut short."""

    event: str
    action: str
    outcome: str = ""
    children: list["Branch"] = field(default_factory=list)

    def count_leaves(self) -> int:
        """The outcomes below this branch, each of which takes one row of the picture."""
        return sum(child.count_leaves() for child in self.children) or 1
