"""What every conversion starts from: the options that all share, and a plan of the transform."""

from typing import Literal

from qiskit_phase._phase.plan import Plan, make_plan
from qiskit_phase._support import checks
from qiskit_phase._support.resources import keep_heap_warm, require_memory
from qiskit_phase.problem.source import ProblemOrMatrix, as_source

TransitionDepth = Literal["auto"] | int


def plan_for(problem: ProblemOrMatrix, rtol: float, transition_depth: TransitionDepth) -> Plan:
    """Check the options that all conversions share, and plan the transform."""
    if isinstance(transition_depth, str) and transition_depth == "auto":
        depth = None
    else:
        depth = checks.integer(transition_depth, "transition_depth, unless it is 'auto',", 0)
    return make_plan(as_source(problem, rtol).blocks(), rtol, depth)


def prepare_to_stream(plan: Plan, threads: int) -> None:
    """Refuse a stream whose batches in flight cannot fit in memory."""
    require_memory(
        min(2 * threads + 1, len(plan.blocks.masks)) * plan.batch_bytes(),
        f"Transforming blocks of {plan.blocks.num_qubits} qubits with threads={threads}",
        "Use fewer threads or fewer qubits.",
    )
    keep_heap_warm()
