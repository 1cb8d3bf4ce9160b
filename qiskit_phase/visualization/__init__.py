"""Pictures of problems and results. They need Matplotlib, which the extra ``visualization`` brings.

Each function draws on the axes that you give as ``ax``, or in a new figure. It returns the axes, so
that you can change the title or save the figure.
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
