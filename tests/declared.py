"""Problems in a line or two, for tests of the modelling layer."""

from qcqpbounds import Problem


class Declared(Problem):
    """`write(variable)` declares the variables, and returns the objective and the constraints."""

    def __init__(self, write, *arguments):
        super().__init__(*arguments)
        self.goal, self.rules = write(self.x if arguments else self.variable)

    def objective(self):
        return self.goal

    def constraints(self):
        return self.rules
