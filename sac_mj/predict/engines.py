"""Which forecaster serves a system."""

from sac_mj.cost.cost import Cost
from sac_mj.hybrid.system import HybridSystem
from sac_mj.predict.forecast import Forecaster


def forecaster_for(system: HybridSystem, cost: Cost, hybrid: bool, threads: int) -> Forecaster:
    """The compiled one, unless Python must be called at every step."""
    if system.settings.engine == "serial" or system.declared.names or system.policy is not None:
        from sac_mj.predict.reference.forecaster import ReferenceForecaster

        return ReferenceForecaster(system, cost, hybrid)
    from sac_mj.predict.kernels.forecaster import CompiledForecaster

    return CompiledForecaster(system, cost, hybrid, threads)
