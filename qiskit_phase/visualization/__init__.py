"""Pictures of problems and results. They need Matplotlib, which the extra ``visualization`` brings.

Each function draws on the axes ``ax``, or on new ones, and returns them.
"""

from qiskit_phase.visualization._charts import plot_convergence, plot_masks, plot_spectrum
from qiskit_phase.visualization._field import plot_field
from qiskit_phase.visualization._on_mesh import plot_partition, plot_solution

__all__ = [
    "plot_convergence",
    "plot_field",
    "plot_masks",
    "plot_partition",
    "plot_solution",
    "plot_spectrum",
]
