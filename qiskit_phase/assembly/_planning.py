"""What every conversion starts from: the options that all share, and a plan of the transform."""

import math
from typing import Literal

from qiskit_phase._phase.plan import Plan
from qiskit_phase._phase.roundoff import EPSILON, LOST
from qiskit_phase._support import checks
from qiskit_phase._support.caution import warn
from qiskit_phase._support.resources import keep_heap_warm, require_memory
from qiskit_phase.problem.source import ProblemOrMatrix, as_source

TransitionDepth = Literal["auto"] | int


def plan_for(problem: ProblemOrMatrix, rtol: float, transition_depth: TransitionDepth) -> Plan:
    """Check the options that all conversions share, and plan the transform."""
    if isinstance(transition_depth, str) and transition_depth == "auto":
        depth = None
    else:
        depth = checks.integer(transition_depth, "transition_depth, unless it is 'auto',", 0)
    plan = as_source(problem, rtol).plan(rtol, depth)
    warn_of_lost_entries(plan)
    return plan


def warn_of_lost_entries(plan: Plan) -> None:
    """Warn if no coefficients in double precision can hold the matrix's small entries."""
    largest, smallest = plan.blocks.largest(), plan.smallest
    if EPSILON * largest > LOST * smallest:
        warn(
            f"The matrix's rows differ in scale by a factor of about "
            f"{largest / smallest if smallest else math.inf:.0e}. Each Pauli coefficient is a sum "
            "over large and small entries, so in double precision the operator loses the small "
            "ones, in part or whole. Fix DoFs with dirichlet rather than by a penalty, or scale "
            "the rows and columns to similar sizes."
        )
    elif plan.threshold * 2 ** (plan.blocks.num_qubits / 2) > 1e-12 * largest > 0:
        warn(
            f"The matrix's entries, of about {largest * plan.unit:.0e}, are so small that its "
            "Pauli coefficients lose digits to underflow. Use other units."
        )


def prepare_to_stream(plan: Plan, threads: int) -> None:
    """Refuse a stream whose batches in flight cannot fit in memory."""
    batches = min(2 * threads + 1, len(plan.blocks.masks))
    require_memory(
        batches * plan.batch_bytes(),
        f"Transforming blocks of {plan.blocks.num_qubits} qubits, {batches} at a time,",
        "Use fewer threads or fewer qubits." if batches > 3 else "Use fewer qubits.",
    )
    keep_heap_warm()
