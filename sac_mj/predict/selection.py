"""Which predictor serves a system, and how it takes its Jacobians."""

from weakref import WeakKeyDictionary

from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.predict.predictor import Choice, Predictor

_CHOICES: WeakKeyDictionary[HybridSystem, Choice] = WeakKeyDictionary()


def predictor_for(
    system: HybridSystem, cost: Cost, hybrid: bool, threads: int, *, is_whole: bool = True
) -> Predictor:
    """The compiled one, unless Python must be called at every step.

    Unless it `is_whole`, it may leave out loose objects that nothing touches.
    """
    if is_plain(system):
        from sac_mj.predict.reference.predictor import ReferencePredictor

        return ReferencePredictor(system, cost, hybrid)
    from sac_mj.predict.kernels.predictor import CompiledPredictor

    predictor = CompiledPredictor(system, cost, hybrid, threads)
    predictor.take_jacobians(jacobians_for(system).is_analytic)
    if not is_whole:
        predictor.leave_out_idle_objects()
    return predictor


def jacobians_for(system: HybridSystem) -> Choice:
    """Decided once for each system."""
    if is_plain(system):
        return Choice(False, "the predictor runs in plain Python")
    if system not in _CHOICES:
        from sac_mj.predict.kernels.audit import choose_jacobians

        _CHOICES[system] = choose_jacobians(system)
    return _CHOICES[system]


def is_plain(system: HybridSystem) -> bool:
    """Whether it runs with no compiled code."""
    calls_python = system.declared.calls_python or system.policy is not None
    return system.settings.engine == "serial" or calls_python
