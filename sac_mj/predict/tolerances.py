"""The small and large numbers on which both predictors agree."""

PERTURBATION = 1e-6  # the step of a finite difference
FORCE_PERTURBATION = 1e-7  # and of one of a force or a contact point, where no solver adds noise
ANALYTIC_TOLERANCE = 1e-7  # of the constraint solver, where its residue is not differenced

# Past the guard by more than the difference step, so that no perturbation changes the mode.
GUARD_DEPTH = 2e-5
MOST_TRIALS = 20  # of the root search for one event

# A guard crossed more slowly than this, in m/s or rad/s, is grazed: its jump has no useful bound.
GRAZING_SPEED = 1e-3

# Over a long horizon, chaos or a rattling contact makes ρ grow without end. Beyond this only its
# direction is kept.
LARGEST_ADJOINT = 1e30

# Under feedback, a servo's force may begin an interval so much of its range beyond its limit, if
# it is within it on average. MuJoCo's own clamp would drop the implicit damping that a long
# step needs.
OVERDRIVE = 1.0
HEADROOM = 1e-3  # of a servo's range of force is left free, so that no perturbation reaches its end
