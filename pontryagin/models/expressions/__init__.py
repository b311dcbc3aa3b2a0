"""The expression graph, and its translation to CasADi."""

from pontryagin.models.expressions.arrays import elementwise
from pontryagin.models.expressions.expression import ArrayRules
from pontryagin.models.expressions.numpy_functions import apply_function, apply_ufunc

ArrayRules.elementwise, ArrayRules.ufunc, ArrayRules.function = elementwise, apply_ufunc, apply_function
