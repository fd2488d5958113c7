"""A model's epidemic quantities as expressions of its parameters, each made when first needed."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property

from sweep.compute.checks import PASSED, checked, require
from sweep.compute.equilibria.conservation import Laws, conservation_laws, reduced, with_laws
from sweep.compute.equilibria.roots import Equations, equilibrium
from sweep.compute.linear_algebra import leading_eigenvalue_by_blocks, solved
from sweep.epidemic.disease_free import DiseaseFree, find_disease_free, is_linear, unknowns_of
from sweep.epidemic.endemic import ENDEMIC, ENDEMIC_COUNT
from sweep.epidemic.flows import Flows
from sweep.epidemic.hosts import EndemicUnknowns
from sweep.epidemic.infections import Infections, find_infections
from sweep.epidemic.reproduction import Radius, spectral_radius, strains
from sweep.epidemic.setting import Setting
from sweep.errors import StudyError
from sweep.expr.calculus import directional
from sweep.expr.graph import NAN, ONE, ZERO, Expr, call, node, select, states_in, substitute, total
from sweep.expr.idioms import all_of, is_finite, magnitude, only_if
from sweep.expr.matrices import Matrix, evaluated, mapped, matrix_node, sparse_jacobian
from sweep.expr.reachability import reachable
from sweep_kernels.status import Status

_BORDER = node("unknown", value="border")
# The heavily infected start leaves this share of the susceptible uninfected.
_SPARED = 0.1
# An infected state that no susceptible one feeds gets this share of the initial infection.
_SEEDED_WITHOUT_ORIGIN = 1e-3


class Epidemic:
    """Whatever changes with time is taken at the start, except in `rt`."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.flows = setting, Flows(setting)

    @cached_property
    def infections(self) -> Infections:
        return find_infections(self.flows)

    @cached_property
    def all_rates(self) -> dict[Expr, Expr]:
        rates = self.setting.rates
        return dict(zip(rates, self.setting.at_start(rates.values()), strict=True))

    @cached_property
    def counters(self) -> list[Expr]:
        """States that only add up: nothing leaves them, and no other state depends on them."""
        reads = {x: states_in(rate) for x, rate in self.all_rates.items()}
        is_drained = [x for x in reads if x in reads[x]]
        felt = set(reachable(reads, [*self.setting.infected, *is_drained]))
        hosts = [x for x in reads if x in felt or x in self.infections.susceptible]
        return [x for x in reads if x not in hosts]

    @cached_property
    def rates(self) -> dict[Expr, Expr]:
        """Of the states that can settle."""
        return {x: rate for x, rate in self.all_rates.items() if x not in self.counters}

    @cached_property
    def laws(self) -> Laws:
        first = [*self.infections.susceptible, *self.flows.uninfected]
        return conservation_laws(self.setting, self.rates, first)

    @cached_property
    def residuals(self) -> dict[Expr, Expr]:
        """These are 0 at an equilibrium."""
        return with_laws(self.rates, self.laws, self.setting.initial)

    @cached_property
    def jacobian(self) -> Matrix:
        return reduced(sparse_jacobian(self.rates), self.laws)

    @cached_property
    def free(self) -> DiseaseFree:
        return find_disease_free(self.flows, self.infections, self.all_rates, self.counters)

    @property
    def is_depleted(self) -> bool:
        """Whether infection changes a total that nothing restores, as S in a closed SIR model.

        The disease-free states then form a line, and no endemic branch leaves it.
        """
        return len(self.free.laws) + len(self._sinks) > len(self.laws)

    @cached_property
    def _sinks(self) -> list[Expr]:
        """Infected states that nobody leaves."""
        return [x for x in self.setting.infected if x not in states_in(self.rates[x])]

    @cached_property
    def linearised(self) -> tuple[Matrix, Matrix]:
        """F and V, as functions of the uninfected states."""
        new, transitions = map(
            self.flows.linearised, (self.infections.new, self.infections.transitions)
        )
        return mapped(new, self.setting.at_start), mapped(transitions, self.setting.at_start)

    @cached_property
    def radius(self) -> Radius:
        """R0, as a function of the uninfected states."""
        return spectral_radius(self.setting, *self.linearised)

    @cached_property
    def r0(self) -> Expr:
        return self.reproduction_number(self.radius, self.free.values)

    def reproduction_number(
        self, radius: Radius, at: Mapping[Expr, Expr], exists: Expr = ONE
    ) -> Expr:
        """`radius` at these states. Where they do not exist, it is NaN and no failure."""
        value, has_end = substitute([radius.value, radius.has_end], at)
        is_defined = select(exists, all_of([has_end, value >= 0, is_finite(value)]), ONE)
        status = require(is_defined, Status.UNDEFINED, self.free.status)
        return checked(only_if(exists, value), status)

    @cached_property
    def rt(self) -> Expr:
        matrices = map(self.flows.per_head, (self.infections.new, self.infections.transitions))
        radius = spectral_radius(self.setting, *matrices)
        return only_if(radius.has_end, radius.value)

    def at_disease_free(self, x: Expr) -> Expr:
        [value] = substitute(self.setting.at_start([x]), self.free.values)
        return checked(value, self.free.status)

    @cached_property
    def invasion(self) -> Matrix:
        """F - V."""
        new, transitions = self.linearised
        return {
            x: {
                j: new[x].get(j, ZERO) - transitions[x].get(j, ZERO)
                for j in new[x] | transitions[x]
            }
            for x in new
        }

    @cached_property
    def free_jacobian(self) -> Matrix:
        """The diagonal blocks of the Jacobian without infection, which hold its eigenvalues."""
        # An infected state that nobody leaves and that infects nobody is a counter.
        felt = {j for row in self.invasion.values() for j in row}
        infected = {x: row for x, row in self.invasion.items() if x in felt} or self.invasion
        return infected | reduced(sparse_jacobian(self.free.rates), self.free.laws)

    @cached_property
    def free_eigenvalue(self) -> Expr:
        return checked(
            leading_eigenvalue_by_blocks(evaluated(self.free_jacobian, self.free.values)),
            self.free.status,
        )

    @property
    def is_linear_without_infection(self) -> bool:
        return is_linear(self.setting, self.free.rates.values())

    @cached_property
    def hosts(self) -> list[Expr]:
        """The infected states, less reservoirs and counters."""
        infected, others = self.setting.infected, {*self.infections.reservoirs, *self._sinks}
        return [x for x in infected if x not in others] or list(infected)

    @cached_property
    def endemic(self) -> dict[Expr, Expr]:
        states, setting, hosts = list(self.rates), self.setting, self.hosts

        def positions(chosen: Iterable[Expr]) -> tuple[int, ...]:
            return tuple(states.index(x) for x in chosen)

        blocks = strains(*self.linearised) or [hosts]
        invaders = [[x for x in block if x in hosts] or block for block in blocks]
        breeding = filter(self.flows.is_self_replicating, self.flows.uninfected)
        invaders += [[x] for x in breeding if x in states and x not in self.infections.susceptible]
        is_depleted = False
        with suppress(StudyError):
            is_depleted = self.is_depleted
        unknowns = EndemicUnknowns(
            **vars(unknowns_of(ENDEMIC, setting, states, self.laws, Status.NOT_CONVERGED)),
            infected=positions(setting.infected),
            hosts=positions(hosts),
            susceptible=positions(self.infections.susceptible),
            invaders=tuple(map(positions, invaders)),
            has_groups=sum(map(bool, self.linearised[0].values())) > 1,
            is_depleted=is_depleted,
            is_plain=self.flows.is_plain,
            is_bounded=all(self.infections.origins.values()),
        )
        return equilibrium(ENDEMIC, unknowns, self._search())

    @property
    def endemic_system(self) -> Expr:
        """The node that holds the equations of the endemic equilibria."""
        return next(iter(self.endemic.values())).args[0]

    @cached_property
    def endemic_count(self) -> Expr:
        count = ENDEMIC_COUNT(self.endemic_system, value=len(self.rates))
        return checked(count, require(count >= 0, Status.NOT_CONVERGED))

    def _search(self) -> Equations:
        """The search starts from the disease-free state.

        Its `extra` are a second start, with most hosts infected, and then whether the first is an
        isolated equilibrium, from which a branch can be followed.
        """
        start, is_isolated = {x: self.setting.initial[x] for x in self.rates}, ZERO
        # With imported cases there is no disease-free state, but there are endemic ones.
        with suppress(StudyError):
            is_found = call("eq", self.free.status, PASSED)
            start = {x: select(is_found, self.free.values[x], start[x]) for x in start}
            is_isolated = is_found & self.free.is_regular
        seeded, origins = dict(start), self.infections.origins
        for x in self.infections.susceptible:
            entered = [j for j in origins if x in origins[j] and j in self.hosts]
            seeded[x] = _SPARED * start[x]
            for j in entered:
                seeded[j] = seeded[j] + (1 - _SPARED) / len(entered) * start[x]
        initial = [self.setting.initial[x] for x in self.setting.infected]
        for x in origins:
            if not origins[x]:
                seeded[x] = _SEEDED_WITHOUT_ORIGIN * magnitude(initial)
        size = magnitude(seeded.values())
        conserved = {x for law in self.laws.values() for x in law}
        for x in self.rates:
            # A self-replicating state, such as an immune response, never comes back from 0.
            if x not in {*conserved, *self.setting.infected} and self.flows.is_self_replicating(x):
                seeded[x] = call("max", seeded[x], self.setting.initial[x])
        exits = [row.get(x, ZERO) for x, row in self.linearised[1].items()]
        speed = magnitude(substitute(exits, start))
        extra = [*seeded.values(), is_isolated]
        return Equations(self.residuals, [*start.values()], size, speed, extra)

    def at_endemic(self, x: Expr) -> Expr:
        [value] = substitute(self.setting.at_start([x]), self.endemic)
        return self._if_endemic(value)

    def _if_endemic(self, value: Expr) -> Expr:
        if value.op == "endemic":
            return value
        return only_if(is_finite(self.endemic[self.setting.infected[0]]), value)

    @cached_property
    def endemic_eigenvalue(self) -> Expr:
        return self._if_endemic(
            leading_eigenvalue_by_blocks(evaluated(self.jacobian, self.endemic))
        )

    @cached_property
    def centre_manifold(self) -> tuple[Expr, dict[Expr, Expr], dict[Expr, Expr]]:
        """Castillo-Chavez and Song's a, with the left and right null vectors, where R0 is 1.

        The infected entries of the right vector sum to 1, and so does its product with the left.

        C. Castillo-Chavez and B. Song, "Dynamical models of tuberculosis and their applications",
        Mathematical Biosciences and Engineering 1 (2004) 361-404, doi:10.3934/mbe.2004.1.361.
        """
        infected, at = self.setting.infected, self.free.values
        if self.is_depleted:
            return NAN, dict.fromkeys(infected, NAN), dict.fromkeys(self.rates, NAN)
        slopes = mapped(sparse_jacobian(self.residuals), self.setting.without_infection)
        right = _null_vector(slopes, at, dict.fromkeys(infected, ONE))
        transposed = {x: {j: slopes[j][x] for j in infected if x in slopes[j]} for x in infected}
        left = _null_vector(transposed, at, {x: right[x] for x in infected})
        held = {x: node("unknown", value=("direction", x.value)) for x in right}
        curvatures = directional(directional([self.rates[x] for x in infected], held), held)
        known = {**at, **{held[x]: right[x] for x in right}}
        curvatures = substitute(self.setting.without_infection(curvatures), known)
        return (
            total(left[x] * curvature for x, curvature in zip(infected, curvatures, strict=True)),
            left,
            right,
        )


def _null_vector(
    matrix: Matrix, at: Mapping[Expr, Expr], weights: Mapping[Expr, Expr]
) -> dict[Expr, Expr]:
    """Scaled so that its product with `weights` is 1. The border makes the matrix regular."""
    bordered = {
        x: row | ({_BORDER: ONE} if x in weights else {})
        for x, row in evaluated(matrix, at).items()
    }
    system = matrix_node(bordered | {_BORDER: dict(weights)})
    return dict(zip(matrix, solved(system, [*[ZERO] * len(matrix), ONE]), strict=False))
