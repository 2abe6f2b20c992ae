"""How large a model, observer or parameter file may be. docs/model.md lists these for users."""

FILE_BYTES = 16 * 2**20
YAML_TEXT = 4 * 2**20  # of the keys and values, with every alias written out
YAML_DEPTH = 32
YAML_NODES = 120_000  # keys and values, with every alias written out
YAML_ALIASES = 1000

NAME_LENGTH = 100
EXPRESSION_LENGTH = 20_000
EXPRESSION_DEPTH = 64  # with every definition written out
TERM_DEPTH = 8  # functions within functions
SIGNALS = 200  # states, inputs and measurements, each
FUNCTIONS = 40  # of the state, in the set kalman

EXPONENT = 64
DIGITS = 1000  # of a numerator or a denominator
DECIMAL_EXPONENT = 100
SIZE_EXPONENT = 30  # of a deviation in a filter or a tether, either way
MONOMIALS = 20_000
PRODUCTS = 200_000  # of monomials, in one multiplication
MODEL_WORK = 1_500_000  # operations, to read a whole model and multiply it out
CONSTANT_DIGITS = 200  # to which pi and functions of constants are enclosed
PRECISE_DIGITS = 30  # that a coefficient keeps, where constants of 12 digits are too coarse

HALVINGS = 200  # of a signal's range, to bound one factor of a certificate
GRAM_SIZE = 400
TABLE_TEXT = 8_000_000  # characters of an observer's monomials, with every term written out
CHECK_WORK = 2_000_000  # steps of arithmetic in one check, each weighted by its digits
