"""The kinds of method. `catalogue` has the table of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from pdfdr.core.base._options import Option
from pdfdr.core.base._types import Array, Floats
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.local._stages import Stage
from pdfdr.core.stepwise import _fdr, _pi0
from pdfdr.core.stepwise._pi0 import ALL_NULL, Estimator
from pdfdr.core.stepwise._ranked import step_up

Keywords: TypeAlias = Mapping[str, Any]


class Error(Enum):
    """What a method's values measure."""

    FWER = auto()
    FDR = auto()
    LOCAL = auto()
    GROUPS = auto()
    """The FDR of groups, and the mean FDR within those selected."""
    GIVEN = auto()
    """Whatever they measured when they came."""
    SCORE = auto()
    """No error rate: they are test statistics."""


class Need(Enum):
    """What a method must know of the tests, besides their values and auxiliary inputs."""

    GRID = auto()
    """Which cells are neighbours."""
    DRAWS = auto()
    """Simulated null statistics, which take the place of a distribution."""
    ERRORS = auto()
    """Standard errors: the values are estimates."""
    COUNTS = auto()
    """The other cells of a 2 x 2 table: the values are the first."""
    LABELS = auto()
    """A hash of each test's labels, to split the tests whatever their order."""
    GROUPS = auto()
    """All the groups of by= at once."""


class Adjusted(NamedTuple):
    values: Floats
    pi0: Floats
    notes: Array


@dataclass(frozen=True, kw_only=True)
class Method:
    name: str
    error: Error = Error.FDR
    options: tuple[Option, ...] = ()
    """Its own keywords."""
    inputs: tuple[Option, ...] = ()
    """Its own keywords that the container reads, since they name or hold data."""
    needs: frozenset[Need] = frozenset()
    weights: bool = False
    """Whether it takes weights=."""
    n_tests: bool = False
    adaptive: bool = False
    """Whether it adapts to the share of nulls without stating one."""
    histogram: bool = False
    """Whether it learns from the distribution of the values, which takes many independent ones."""
    mirrors: bool = False
    """Whether p-values near 1 count its false discoveries."""
    refuses: tuple[tuple[str, str], ...] = ()
    """Other shared keywords that it cannot honour, each with the reason."""
    default_stat: str = "p"
    settle: Callable[[dict[str, Any], Keywords], dict[str, Any]] | None = None
    """Checks its own options together, and against the shared ones."""
    scores: "Method | None" = None
    """What output="score" runs in its place."""

    @cached_property
    def keywords(self) -> dict[str, Option]:
        return {option.name: option for option in (*self.inputs, *self.options)}

    def procedure(self, own: dict[str, Any], shared: Keywords) -> "Procedure":
        return Procedure(self, self.settle(own, shared) if self.settle else own)


@dataclass(frozen=True, kw_only=True)
class Stepwise(Method):
    """Sorts each family's p-values, evaluates a kernel, and steps."""

    terms: Callable[..., Floats]
    """The kernel, of `Ranked` values and the method's own options."""
    step: Callable[[Floats], Floats] | None = None
    pi0: Callable[[Keywords], Estimator] = lambda own: ALL_NULL
    """Its estimator under these options, unless pi0= or lambda_= names another."""
    pointwise: bool = False
    """A term depends only on its own p-value, rank and family size."""
    screened: bool = False
    """A term is at least pi0 p, so larger p-values cannot be rejected."""
    linear: bool = False
    """A term is at least pi0 p m / rank, which screens out more."""
    scaled: bool = False
    """The result is pi0 times a probability."""
    spends_weights: bool = False
    """A weighted term needs the weights of all the larger p-values."""

    def procedure(self, own: dict[str, Any], shared: Keywords) -> "Procedure":
        pi0 = self.pi0(own)
        if "pi0" in own:
            pi0 = _pi0.choose(own.pop("pi0"), own.pop("lambda_"), pi0)
        _pi0.refuse_unfit(pi0, shared.get("n_tests") is not None, shared.get("stat"))
        return Procedure(self, own, pi0)


@dataclass(frozen=True, kw_only=True)
class Fitted(Method):
    """Fits a model to each family's z-values, from surveys that chunks can add up."""

    stages: Callable[..., Sequence[Stage]]
    """Of its own options."""


@dataclass(frozen=True, kw_only=True)
class Informed(Method):
    """Works on whole families with an auxiliary input: draws, neighbours or covariates."""

    work: Callable[..., Adjusted]
    """Of the tests, whether to give -log10 of the values, and its own options."""
    p: Callable[[Tests], Floats] = Tests.p
    """The p-values that it starts from."""


class Procedure(NamedTuple):
    """A method with its options settled."""

    method: Method
    options: dict[str, Any]
    """The keywords of its kernel or work."""
    pi0: Estimator = ALL_NULL

    @property
    def stepwise(self) -> Stepwise:
        assert isinstance(self.method, Stepwise)
        return self.method

    @property
    def stages(self) -> Sequence[Stage]:
        assert isinstance(self.method, Fitted)
        return self.method.stages(**self.options)

    @property
    def whole(self) -> bool:
        """Whether it needs the tests in their layout, and not only family by family."""
        return not self.method.needs.isdisjoint({Need.GRID, Need.GROUPS})

    def describe(self) -> dict[str, Any]:
        """The settings, for a result's attrs."""
        facts = {"method": self.method.name, **self.options}
        if self.pi0.name == "known":
            return facts | ({} if self.pi0 == ALL_NULL else {"pi0": self.pi0.value})
        lambda_ = {"lambda_": self.pi0.value} if self.pi0.name == "fixed" else {}
        return facts | {"pi0_estimator": self.pi0.name} | lambda_


BH = Procedure(
    Stepwise(
        name="bh",
        terms=_fdr.bh,
        step=step_up,
        pointwise=True,
        screened=True,
        linear=True,
        scaled=True,
        weights=True,
        n_tests=True,
    ),
    {},
)
"""Plain Benjamini-Hochberg, which other methods build on."""
