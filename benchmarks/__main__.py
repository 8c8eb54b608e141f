"""python -m benchmarks [MEASURE ...]: print a Markdown table of the measures and their targets."""

import sys

import llvmlite.binding
import numba

from benchmarks import answers, batches, kernels, own_models, release, scaling, steering

MEASURES = {
    "kernel": kernels.kernel,
    "haswell": kernels.without_avx512,
    "own-model": kernels.own_model,
    "styles": own_models.styles,
    "ways": own_models.ways,
    "function-check": own_models.function_check,
    "step-check": own_models.step_check,
    "well-search": own_models.well_search,
    "own-score": own_models.automatic_score,
    "simulator": own_models.simulator,
    "batch": batches.time_to_an_answer,
    "peers": kernels.peers,
    "horizon": own_models.horizon,
    "ams": answers.whole_ams,
    "plain-ams": answers.against_plain_ams,
    "showcase": answers.showcase,
    "steering": steering.weak_noise,
    "fastest": steering.default_grid,
    "window": steering.window_legs,
    "default-sweep": release.default_sweep,
    "fixed-cost": release.fixed_cost,
    "start": scaling.start_up,
    "memory": scaling.memory,
    "replicas": scaling.replicas,
    "cores": scaling.cores,
    "points": scaling.points,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(MEASURES):
        sys.exit(f"unknown measure {unknown.pop()!r}; choose from {', '.join(MEASURES)}")
    cpu = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    print(f"CPU {cpu}, Numba {numba.__version__}\n")
    print("| measure | measured | result | target | |\n|---|---|---|---|---|")
    for name in names:
        for result in MEASURES[name]():
            print(result, flush=True)


main(sys.argv[1:] or list(MEASURES))
