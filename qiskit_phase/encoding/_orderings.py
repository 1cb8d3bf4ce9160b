import numpy as np
from typing import Any
from qiskit_phase.encoding._encoding import Encoding
Ordering=Any
def choose_encoding(m,c,p,o,s,e): return Encoding(np.arange(m.shape[0]))
