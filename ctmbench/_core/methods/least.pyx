"""The least powers that meet every demand, at the lowest level that the power limits allow.

SINRs are monotone in the powers, so all powers that meet the demands lie above one least vector
(Yates, "A framework for uplink power control in cellular radio systems", 1995). In it, each user
meets one demand exactly, or is at its floor. That choice is the *policy*.

Newton's method on those equations is policy iteration (Howard, "Dynamic Programming and Markov
Processes", 1960). Everything is convex in the log powers and the log level, so each step solves a
relaxation: the levels rise to the optimum from any start. With the shares W left out, the step is
a round of the normalised fixed-point iteration, which takes one product, and is accelerated.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log
from libc.string cimport memcpy, memset

from ctmbench._core.channel.unscaled cimport UnscaledChannel
from ctmbench._core.linalg cimport dense
from ctmbench._core.methods.demands cimport Demand
from ctmbench._core.methods.monitor cimport Monitor, Stop
from ctmbench._core.methods.samples cimport Samples
from ctmbench._core.runtime cimport padded, simd

cdef enum:
    # From this many users on a known channel, rounds are quicker than Newton steps.
    ROUNDS_FROM = 20
    # Rounds without the error halving before Newton's method takes over: this many, and one more
    # for so many users, since a Newton step costs as much as a round for every few dozen.
    PATIENCE = 12
    USERS_PER_ROUND = 40
    # A step gains at least a factor e in a power that is still far too low.
    MOST_STEPS = 100
    # Above this, LAPACK's factorisation is the faster.
    SMALL = 64
    UNCACHED = 400
    FLOOR = -1

# The share of the tolerance within which all users' levels must lie; that spread is the gap. The
# first costs two more digits, which are cheap until the gains no longer fit in cache.
cdef double AIM = 0.005, UNCACHED_AIM = 0.8
# Limits that are not eased are aimed inside by this share of the aim, and at least by rounding, so
# that they hold exactly when the iteration stops.
cdef double MARGIN = 0.2, LEAST_MARGIN = 1e-14
# An error that has stopped falling below this is rounding.
cdef double ROUNDING_ERROR = 1e-11
# Demands this close, as a share, may be in either order through rounding.
cdef double TIE = 1e-12
# Without multipliers, the bound on `power` loses rounding over the noise's share of what is heard.
cdef double FAINT_NOISE = 1e-7
# In ln p. A step may overshoot without bound where the shares nearly sum to 1.
cdef double LOWEST = -350
# In logs. A level that must rise by this much is not what keeps the limits from being met.
cdef double HOPELESS_RISE = 300


@cython.final
cdef class LeastPowers(BatchMethod):
    """For one state, in which each user has a demand or a floor. Arrays are in shares of the caps.

    Without an eased demand there is no level, and the cost is `prices` × powers.

    `figures` are each sample's level and error. `multipliers` are elasticities, as a hint holds
    them, for each demand and then for any budgets. Unless they are `for_any_bound`, they are found
    only where the referee's bound without them may fall short.
    """

    def __init__(
        self, Samples samples not None, list demands, Monitor monitor not None, bint for_any_bound,
        self_ratios=None, floors=None, budgets=None, prices=None,
    ):
        cdef StateChannel channel = samples.channels[0]
        cdef Index k, users = channel.users, width = channel.width
        cdef Demand demand
        if len(demands) > MOST_DEMANDS:
            raise ValueError("there are too many demands")
        self.samples, self.channel, self.monitor = samples, channel, monitor
        self.for_any_bound = for_any_bound
        self.demand_owner, self.demand_count = list(demands), len(demands)
        for k, demand in enumerate(demands):
            if demand.curve.users != users:
                raise ValueError("a demand and the channel differ in size")
            self.demands[k] = <PyObject*>demand
            self.has_level |= demand.eased
        if self_ratios is not None:
            self.self_ratio_rows = Rows(self_ratios, users)
        if floors is not None:
            self.floor_rows = Rows(floors, users)
        if budgets is not None:
            self.budget_rows = Rows(budgets, users)
            self.budget_count = self.budget_rows.last_state + 1
        if not self.has_level:
            self.price_rows = Rows(prices, users)
        self.x = self.doubles(5 * width + self.budget_count)
        self.log_floors, self.sinr = self.x + width, self.x + 2 * width
        self.needs, self.gives = self.x + 3 * width, self.x + 4 * width
        self.log_usage = self.x + 5 * width
        self.policy = self.indices(users)
        self.is_known = type(channel) in (StateChannel, UnscaledChannel)
        if users >= ROUNDS_FROM and self.is_known:
            self.anderson = Anderson(width)
        self.figures, self.multipliers = [], []
        self.each_level = self.new_array(self.figures, 0, 0)
        self.each_error = self.new_array(self.figures, 0, 0)
        if for_any_bound or floors is not None or len(demands) > self.has_level:
            for k in range(self.demand_count):
                self.each_multiplier[k] = self.new_array(self.multipliers, 1, users)
            if self.budget_count:
                k = self.demand_count
                self.each_multiplier[k] = self.new_array(self.multipliers, 1, self.budget_count)

    cdef int solve(self, Index sample, double tolerance) except -1 nogil:
        cdef Index k
        self.load(sample)
        self.take_start(sample, self.x)
        cdef int stop = self.minimise(tolerance)
        if stop > Stop.ROUNDING_REACHED:
            return stop
        if self.for_any_bound:
            # The multipliers need the curves' slopes at the level that was reached.
            self.level = self.level_at(self.sinr)
            for k in range(self.demand_count):
                if (<Demand>self.demands[k]).eased:
                    (<Demand>self.demands[k]).set_level(self.level)
        self.each_level[sample], self.each_error[sample] = self.level, self.error
        if self.each_multiplier[0] and (self.for_any_bound or self.needs_multipliers()):
            self.find_multipliers(sample)
        return stop

    cdef const double* best(self) noexcept nogil:
        return self.x

    cdef void load(self, Index sample) noexcept nogil:
        cdef Index i, k
        if self.self_ratio_rows is not None:
            self.self_ratios = self.self_ratio_rows.of(sample)
        if self.floor_rows is not None:
            self.floors = self.floor_rows.of(sample)
        if self.budget_rows is not None:
            self.budgets = self.budget_rows.of(sample)
        if self.price_rows is not None:
            self.prices = self.price_rows.of(sample)
        for k in range(self.demand_count):
            (<Demand>self.demands[k]).load(sample)
        for i in range(self.channel.users):
            self.log_floors[i] = LOWEST
            if self.floors and self.floors[i] > 0:
                self.log_floors[i] = log(self.floors[i])

    cdef int minimise(self, double tolerance) except -1 nogil:
        cdef int stop = Stop.STALLED
        cdef double aim = tolerance * (AIM if self.channel.users < UNCACHED else UNCACHED_AIM)
        self.margin = max(MARGIN * aim, LEAST_MARGIN)
        if self.anderson is not None:
            self.anderson.rounds = 0
            self.invert_channel()
            stop = self.iterate(aim, False, True)
            if stop == Stop.CONVERGED and (self.all_eased or not self.has_level):
                return stop
            if stop == Stop.ITERATION_LIMIT:
                return stop
            if stop == Stop.NOT_FINITE:
                memset(self.x, 0, self.channel.users * sizeof(double))
        # A fixed demand can cost the level a million times its margin.
        if self.has_level:
            self.margin = LEAST_MARGIN
        return self.iterate(aim, True, stop != Stop.CONVERGED)

    cdef void invert_channel(self) noexcept nogil:
        """From full power, moves to the least powers without interference, which takes no pass."""
        cdef Index i, users = self.channel.users
        for i in range(users):
            if self.x[i]:
                return
        memcpy(self.sinr, self.channel.direct, self.channel.width * sizeof(double))
        self.choose(True, 0)
        for i in range(users):
            self.x[i] = min(0, max(self.needs[i], self.log_floors[i]))

    cdef int iterate(self, double aim, bint newton, bint afresh) except -1 nogil:
        cdef Index i, steps = 0, waited = 0, users = self.channel.users
        cdef double rise, milestone = INFINITY, previous = INFINITY
        cdef double* x = self.x
        cdef double* needs = self.needs
        while True:
            self.measure(afresh and steps == 0)
            self.monitor.record("least powers", self.level, self.error, max(0, self.excess))
            if not self.error < INFINITY:
                return Stop.NOT_FINITE
            if steps and self.error <= aim and self.excess <= 0:
                return Stop.CONVERGED
            if newton and previous <= self.error < ROUNDING_ERROR:
                return Stop.ROUNDING_REACHED
            waited += 1
            if self.error < 0.5 * milestone:
                milestone, waited = self.error, 0
            if steps > MOST_STEPS if newton else waited > PATIENCE + users // USERS_PER_ROUND:
                return Stop.STALLED
            if not self.monitor.allows_step():
                return Stop.ITERATION_LIMIT
            if newton and not self.apply_inverse(False):
                return Stop.SINGULAR
            rise = self.level_step(newton)
            if newton and not rise < HOPELESS_RISE:
                return Stop.LIMITS_CONFLICT
            for i in range(users):
                needs[i] = max(needs[i] - rise * self.gives[i], self.log_floors[i] - x[i])
                needs[i] = min(needs[i], -x[i])
            if newton:
                for i in range(users):
                    x[i] += needs[i]
            else:
                self.anderson.advance(x, needs)
                for i in range(users):
                    x[i] = min(0, max(x[i], self.log_floors[i]))
            if self.has_level:
                self.level = max(self.level * exp(rise), self.least_level)
            previous, steps = self.error, steps + 1

    cdef double level_at(self, const double* sinr) noexcept nogil:
        """The least level that these SINRs meet."""
        cdef Index k
        cdef double level = 0
        for k in range(self.demand_count):
            if (<Demand>self.demands[k]).eased:
                level = max(level, (<Demand>self.demands[k]).level_at(sinr))
        return level

    cdef int measure(self, bint first) except -1 nogil:
        """Chooses the policy at x. `error` estimates the gap; `excess` is that of any limit."""
        cdef Index i, k, users = self.channel.users
        cdef double highest = -INFINITY, lowest = INFINITY, noise_share, margin, check = 0
        cdef double most_given = 0, least_given = INFINITY
        cdef double* sinr = self.sinr
        cdef double* needs = self.needs
        self.channel.evaluate(self.x)
        for i in range(self.channel.width):
            sinr[i] = self.channel.sinr[i]
        if self.self_ratios:
            for i in range(users):
                sinr[i] /= 1 + self.self_ratios[i] * sinr[i]
        self.choose(first, 0)
        self.error, self.excess = 0, -INFINITY
        for i in range(users):
            check += needs[i]
            if self.gives[i]:
                highest, lowest = max(highest, needs[i]), min(lowest, needs[i])
                most_given = max(most_given, self.gives[i])
                least_given = min(least_given, self.gives[i])
            elif self.policy[i] == FLOOR:
                self.error = max(self.error, fabs(needs[i]))
            else:
                # Where the noise is a small share, powers must move far to change all SINRs.
                noise_share = min(1, self.channel.sinr_per_snr[i] * sinr[i] / self.channel.sinr[i])
                margin = max(self.margin * noise_share, LEAST_MARGIN)
                self.excess = max(self.excess, needs[i])
                needs[i] += margin
                self.error = max(self.error, fabs(needs[i]) * (self.margin / margin))
        for k in range(self.budget_count):
            simd.multiply(self.budgets + k * users, users, 1, users, self.channel.powers, &margin)
            self.log_usage[k] = log(margin)
            self.excess = max(self.excess, self.log_usage[k] + 0.5 * LEAST_MARGIN)
        if self.has_level:
            # A level that is not reached may hide a demand that asks less.
            if self.demand_count > 1 or not self.all_eased:
                highest, lowest = max(highest, 0), min(lowest, 0)
            else:
                # Equal needs are equal levels only as far as the users' curves are alike.
                self.error += fabs(highest) * (1 - least_given / most_given)
            k = self.binding
            self.error += highest - lowest - (self.x[k] if k < users else self.log_usage[k - users])
        self.error = fabs(self.error) + 0 * check
        return 0

    cdef void choose(self, bint first, double tie) noexcept nogil:
        """At `first`, it takes the level from x, and an eased demand wherever there is one.

        A floor is chosen only where it asks more than any demand, by `tie` in the log.
        """
        cdef Index i, k, users = self.channel.users
        cdef double* needs = self.needs
        cdef double* asked
        cdef bint eased
        if first:
            # Without a least level, a first step could ask for SINRs that overflow.
            self.least_level = self.level_at(self.channel.direct) if self.is_known else 0
            self.level, self.binding = self.level_at(self.sinr), 0
        for i in range(users):
            needs[i], self.gives[i], self.policy[i] = 0, 0, FLOOR
        for k in range(self.demand_count):
            eased, asked = (<Demand>self.demands[k]).eased, (<Demand>self.demands[k]).sinr
            if eased:
                (<Demand>self.demands[k]).set_level(self.level)
            for i in range(users):
                if asked[i] > needs[i] and (eased or not (first and self.gives[i])):
                    needs[i], self.policy[i] = asked[i], k
                    self.gives[i] = 1 / (<Demand>self.demands[k]).curve.slopes[i] if eased else 0
        for i in range(users):
            needs[i] /= self.sinr[i]
        simd.log(needs, needs, self.channel.width)
        self.all_eased = True
        for i in range(users):
            if self.policy[i] == FLOOR or (
                self.floors and self.floors[i] > 0 and not (first and self.gives[i])
                and self.log_floors[i] - self.x[i] > needs[i] + tie
            ):
                needs[i], self.gives[i], self.policy[i] = self.log_floors[i] - self.x[i], 0, FLOOR
            self.all_eased &= self.gives[i] > 0
        for i in range(users, self.channel.width):
            needs[i] = 0

    cdef double level_step(self, bint exact) noexcept nogil:
        """The least rise in the log level at which the step keeps every power limit's tangent.

        Infinite if a limit is broken that the level does not touch, and the step is `exact`.
        """
        cdef Index i, k, users = self.channel.users
        cdef double over, relief, share, rise = -INFINITY
        for k in range(users + self.budget_count):
            if k < users:
                over, relief = self.x[k] + self.needs[k], self.gives[k]
            else:
                over = relief = 0
                for i in range(users):
                    share = self.budgets[(k - users) * users + i] * self.channel.powers[i]
                    over += share * self.needs[i]
                    relief += share * self.gives[i]
                share = exp(-self.log_usage[k - users])
                over = over * share + self.log_usage[k - users] + self.margin
                relief *= share
            if not relief > 0:
                if exact and over > (LEAST_MARGIN if k < users else self.margin):
                    return INFINITY
            elif over > rise * relief:
                rise, self.binding = over / relief, k
        return rise if rise != -INFINITY else 0

    cdef int apply_inverse(self, bint transposed) except -1 nogil:
        """Applies to `needs` and `gives` the inverse of the policy's Jacobian, or its transpose.

        That is I − W, with I in the rows of users at their floors, and each other row scaled by
        the share of the SINR that self-interference leaves. Returns 0 if it is singular.
        """
        cdef Index i, j, users = self.channel.users, width = self.channel.width
        cdef Index step = padded(users + 2) if users <= SMALL else users
        cdef const double* shares = self.channel.share_matrix()
        cdef double* row
        cdef double sign
        if not self.matrix:
            self.matrix = self.doubles(users * step)
            self.pivots = <int*>self.reserve(users * sizeof(int))
        if not transposed:
            unscale(self, self.needs)
            unscale(self, self.gives)
        for i in range(users):
            row, sign = self.matrix + i * step, 0 if self.policy[i] == FLOOR else -1
            if transposed:
                for j in range(users):
                    self.matrix[j * step + i] = sign * shares[i * width + j]
            else:
                for j in range(users):
                    row[j] = sign * shares[i * width + j]
            row[i] = 1
        if users > SMALL:
            if not dense.factor_general(self.matrix, self.pivots, users):
                return 0
            dense.solve_general(self.matrix, self.pivots, self.needs, users)
            dense.solve_general(self.matrix, self.pivots, self.gives, users)
        else:
            for i in range(users):
                row = self.matrix + i * step + users
                row[0], row[1] = self.needs[i], self.gives[i]
            simd.gauss_jordan(self.matrix, users, step)
            for i in range(users):
                row = self.matrix + i * step + users
                self.needs[i], self.gives[i] = row[0], row[1]
        if transposed:
            unscale(self, self.needs)
        return 1

    cdef bint needs_multipliers(self) noexcept nogil:
        """Whether the referee's bound without them may fall short, at the point last measured."""
        cdef Index i
        if self.has_level:
            return not self.all_eased
        for i in range(self.channel.users):
            if self.channel.sinr_per_snr[i] * self.sinr[i] < FAINT_NOISE * self.channel.sinr[i]:
                return True
        return False

    cdef int find_multipliers(self, Index sample) except -1 nogil:
        """At the point last measured."""
        cdef Index i, k, users = self.channel.users
        cdef double total = 0, level = self.level
        cdef double* slopes = self.needs
        cdef const double* prices = self.prices
        if self.has_level and not self.all_eased:
            # Where the level ties with a floor or a target, the policy that proves it is the one
            # that a slightly lower level would have.
            self.level = self.level_at(self.sinr) * (1 - self.error - TIE)
            self.choose(False, TIE)
            self.level = level
            if not self.apply_inverse(False):
                return 0
            self.level_step(False)
        cdef Index budget = self.binding - users
        if self.has_level and budget >= 0:
            prices = self.budgets + budget * users
        for i in range(users):
            slopes[i] = prices[i] * self.channel.powers[i] if prices else i == self.binding
            total += slopes[i]
        for i in range(users):
            slopes[i] /= total
        if not self.apply_inverse(True):
            return 0
        total = not self.has_level
        for i in range(users):
            k = self.policy[i]
            if k != FLOOR:
                slopes[i] = max(slopes[i], 0) / (<Demand>self.demands[k]).curve.slopes[i]
                total += slopes[i] * (<Demand>self.demands[k]).eased
        if total > 0:
            for i in range(users):
                if self.policy[i] != FLOOR:
                    self.each_multiplier[self.policy[i]][sample * users + i] = slopes[i] / total
            if self.has_level and budget >= 0:
                k = sample * self.budget_count + budget
                self.each_multiplier[self.demand_count][k] = 1 / total
        return 0


cdef inline void unscale(LeastPowers method, double* values) noexcept nogil:
    """Between changes in the log SINR with self-interference and without it."""
    cdef Index i
    if method.self_ratios:
        for i in range(method.channel.users):
            if method.policy[i] != FLOOR:
                values[i] *= method.channel.sinr[i] / method.sinr[i]
