"""OpenQASM 2 and 3 as templates."""

import contextlib
import io
import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import openqasm3
from openqasm3 import ast

from qarima.base.errors import SettingError
from qarima.circuits.conversion.draft import UNNAMED, Angle, Draft
from qarima.circuits.conversion.qasm_gates import LIBRARY, Definition, Unitary
from qarima.circuits.gates import BARRIER, Gate
from qarima.circuits.templates import Template

OUTCOME_REGISTER = "outcome"
_MOST_QUBITS, _MOST_GATES = 10_000, 1_000_000
_LIBRARY_FILES = ("stdgates.inc", "qelib1.inc")
_VERSION_2 = re.compile(r"((?:^|\*/)\s*OPENQASM)[ \t]+2(\.\d+)?[ \t]*;", re.MULTILINE)
# Version 2 leaves these names to the user.
_LATER_KEYWORDS = re.compile(
    r"\b(in|input|output|bit|qubit|angle|ctrl|negctrl|inv|pow|box|end|let|def|for|cal|int|uint|float|bool|array|const"
    r"|complex|duration|stretch|switch|case|default|im|dim|gphase|tau|euler)\b"
)
_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    "ln": math.log,
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
    "ceiling": math.ceil,
    "**": math.pow,
    "pow": math.pow,
    "%": operator.mod,
    "mod": operator.mod,
}

Scope = Mapping[str, Any]
"""By name: an `Angle`, or the numbers of a register's qubits."""


@lru_cache(maxsize=32)
def from_qasm(text: str) -> Template:
    """Loops over constant ranges are unrolled, and gates are replaced by their definitions."""
    reader = _Reader(_parsed(text))
    for statement in reader.statements:
        try:
            reader.run(statement, reader.names)
        except (SettingError, ArithmeticError, ValueError, RecursionError) as error:
            raise SettingError(f"Line {statement.span.start_line} of the OpenQASM: {error}") from None
    return reader.draft.template(reader.inputs)


def _parsed(text: str) -> list[Any]:
    # A program that was copied from a web page is indented with no-break spaces.
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff")).replace("\u00a0", " ")
    if not text.strip():
        raise SettingError("The OpenQASM is empty.")
    if ";" not in text:
        hint = " To read a file, pass a pathlib.Path." if text.strip().endswith(".qasm") else ""
        raise SettingError(f"A circuit is a Template, an SDK's circuit or OpenQASM, not {text[:60]!r}.{hint}")
    text, older = _VERSION_2.subn(r"\1 3;", text)
    if older:
        text = _LATER_KEYWORDS.sub(r"\g<0>_", text).replace("^", "**")
    complaints = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaints):  # The parser prints some of its reasons.
            return list(openqasm3.parse(text).statements)
    except (openqasm3.parser.QASM3ParsingError, RecursionError) as error:
        token = getattr(next(iter(getattr(error.__cause__, "args", ())), None), "offendingToken", None)
        place = f"line {token.line} has an unexpected {token.text!r}" if token else ""
        reason = complaints.getvalue().strip().partition("\n")[0] or str(error) or place or "its syntax is wrong"
        raise SettingError(f"The OpenQASM cannot be read: {reason}.") from None


class _Reader:
    def __init__(self, statements: list[Any]) -> None:
        self.statements, self.inputs, self._work = statements, 0, 0
        self._qubits: list[str] = []
        self._bits: dict[str, list[int]] = {}
        self._gates = dict(LIBRARY)
        self.draft = Draft(UNNAMED, self._qubits)
        self.names: dict[str, Any] = {name: Angle(value) for name, value in _CONSTANTS.items()}

    def run(self, statement: Any, scope: Scope) -> None:
        match statement:
            case ast.QuantumGate() | ast.QuantumPhase() | ast.QuantumBarrier():
                self.draft.add(self._unitary(statement, scope).gates)
            case ast.QuantumMeasurementStatement(measure=ast.QuantumMeasurement(qubit=qubit)):
                self._measure(qubit, statement.target, scope)
            case ast.QuantumReset():
                raise self.draft.reset(self._operand(statement.qubits, scope)[0])
            case ast.BranchingStatement() | ast.WhileLoop() | ast.SwitchStatement():
                raise self.draft.refusal("classical control, as follows a mid-circuit measurement")
            case ast.ForInLoop():
                for value in self._values(statement.set_declaration, scope):
                    self._count(1)
                    for inner in statement.block:
                        self.run(inner, {**scope, statement.identifier.name: Angle(value)})
            case ast.Box():
                for inner in statement.body:
                    self.run(inner, scope)
            case ast.Include(filename=name) if name not in _LIBRARY_FILES:
                raise self.draft.refusal(f"the include {name!r}", "Paste its gates into the program.")
            case ast.Include() | ast.DelayInstruction() | ast.Pragma():
                pass
            case _ if scope is self.names and self._declare(statement):
                pass
            case _:
                raise self.draft.refusal(f"a statement of the kind {type(statement).__name__}")

    def _declare(self, statement: Any) -> bool:
        match statement:
            case ast.QubitDeclaration(qubit=ast.Identifier(name=name)):
                self._define(name, self._new_qubits(name, self._size(statement.size)))
            case ast.IODeclaration(io_identifier=ast.IOKeyword.input, type=ast.FloatType() | ast.AngleType()):
                self._define(statement.identifier.name, Angle(weights={self.inputs: 1.0}))
                self.inputs += 1
            case ast.ClassicalDeclaration(type=ast.BitType()) | ast.IODeclaration(type=ast.BitType()):
                self._declare_bits(statement)
            case ast.ConstantDeclaration() | ast.ClassicalDeclaration() if statement.init_expression:
                value = self._angle(statement.init_expression, self.names)
                whole = isinstance(statement.type, ast.IntType | ast.UintType)
                self._define(statement.identifier.name, Angle(int(self._fixed(value))) if whole else value)
            case ast.QuantumGateDefinition():
                self._gates[statement.name.name] = self._definition(statement)
            case _:
                return False
        return True

    def _define(self, name: str, value: object) -> None:
        if name in self.names and name not in _CONSTANTS:
            raise SettingError(f"{name} is declared twice.")
        self.names[name] = value

    def _declare_bits(self, statement: Any) -> None:
        name, first = statement.identifier.name, sum(map(len, self._bits.values()))
        bits = list(range(first, first + self._size(statement.type.size)))
        # As `to_qasm` writes it, so that a template comes back as it was.
        self._bits[name] = bits[::-1] if name == OUTCOME_REGISTER else bits
        if isinstance(given := getattr(statement, "init_expression", None), ast.QuantumMeasurement):
            self._measure(given.qubit, statement.identifier, self.names)

    def _size(self, size: Any) -> int:
        count = 1 if size is None else self._whole(size, self.names)
        if not 0 <= count <= _MOST_QUBITS:
            raise SettingError(f"A register of {count:,} is beyond any device.")
        return count

    def _new_qubits(self, name: str, count: int) -> list[int]:
        first = len(self._qubits)
        self._qubits += [f"{name}[{index}]" for index in range(count)]
        return list(range(first, first + count))

    def _definition(self, statement: Any) -> Definition:
        def make(angles: Sequence[Angle], on: Sequence[int]) -> Unitary:
            scope = {name: value for name, value in self.names.items() if isinstance(value, Angle)}
            scope |= {each.name: angle for each, angle in zip(statement.arguments, angles, strict=True)}
            qubits = {each.name: [qubit] for each, qubit in zip(statement.qubits, on, strict=True)}
            return Unitary.product([self._unitary(inner, scope | qubits) for inner in statement.body])

        return Definition(len(statement.arguments), len(statement.qubits), make)

    def _unitary(self, statement: Any, scope: Scope) -> Unitary:
        """A gate on whole registers acts on each of their qubits in turn."""
        if not isinstance(statement, ast.QuantumGate | ast.QuantumPhase | ast.QuantumBarrier):
            raise self.draft.refusal(f"a statement of the kind {type(statement).__name__} inside a gate")
        operands = [self._operand(each, scope) for each in statement.qubits]
        if isinstance(statement, ast.QuantumBarrier):
            qubits = dict.fromkeys(qubit for each in operands or [[*range(len(self._qubits))]] for qubit in each)
            return Unitary([Gate(BARRIER, tuple(qubits))] if qubits else [])
        if len(sizes := {len(each) for each in operands} - {1}) > 1:
            raise SettingError("A gate is given registers of different sizes.")
        turns = [[each[index % len(each)] for each in operands] for index in range(max(sizes, default=1))]
        return Unitary.product([self._modified(statement, statement.modifiers, on, scope) for on in turns])

    def _modified(self, statement: Any, modifiers: Sequence[Any], on: Sequence[int], scope: Scope) -> Unitary:
        if not modifiers:
            return self._plain(statement, on, scope)
        kind, argument = modifiers[0].modifier.name, modifiers[0].argument
        if kind in ("inv", "pow"):
            power = -1 if kind == "inv" else self._whole(argument, scope)
            inner = self._modified(statement, modifiers[1:], on, scope)
            self._count(abs(power) * max(1, len(inner.gates)))
            return Unitary.product([inner.inverted() if power < 0 else inner] * abs(power))
        controls = on[: 1 if argument is None else self._whole(argument, scope)]
        unitary = self._modified(statement, modifiers[1:], on[len(controls) :], scope)
        if unitary.phase is None:
            raise self.draft.refusal("a control on U, u2 or u3", "Tools disagree on their phases. Write it with cu.")
        for control in reversed(controls):
            unitary = unitary.controlled_by(control)
            self._count(len(unitary.gates))
        flips = Unitary([Gate("x", (control,)) for control in controls if kind == "negctrl"])
        return Unitary.product([flips, unitary, flips])

    def _plain(self, statement: Any, on: Sequence[int], scope: Scope) -> Unitary:
        self._count(1)
        if isinstance(statement, ast.QuantumPhase):
            return Unitary(phase=self._angle(statement.argument, scope))
        name, angles = statement.name.name, [self._angle(each, scope) for each in statement.arguments]
        if name not in self._gates:
            raise self.draft.refusal(f"the unknown gate {name!r}", "Define it in the program.")
        gate = self._gates[name]
        if (len(angles), len(on), len(set(on))) != (gate.angles, gate.qubits, gate.qubits):
            raise SettingError(f"The gate {name!r} takes {gate.angles} angles and {gate.qubits} different qubits.")
        return gate.make(angles, on)

    def _count(self, gates: int) -> None:
        self._work += gates
        if self._work > _MOST_GATES:
            raise self.draft.refusal(f"more than {_MOST_GATES:,} gates", "No device runs so many.")

    def _measure(self, source: Any, target: Any, scope: Scope) -> None:
        qubits = self._operand(source, scope)
        bits = [_MOST_GATES + qubit for qubit in qubits] if target is None else self._picked(target, self._bits, scope)
        if len(bits) != len(qubits):
            raise SettingError(f"{len(qubits)} qubits are measured into {len(bits)} bits.")
        for qubit, bit in zip(qubits, bits, strict=True):
            self.draft.measure(qubit, bit)

    def _operand(self, operand: Any, scope: Scope) -> list[int]:
        if isinstance(operand, ast.Identifier) and operand.name.startswith("$"):
            if self._qubits and not self._qubits[0].startswith("$"):
                raise SettingError("It mixes physical qubits with declared ones.")
            number = self._size(ast.IntegerLiteral(int(operand.name[1:])))
            self._qubits += [f"${qubit}" for qubit in range(len(self._qubits), number + 1)]
            return [number]
        return self._picked(operand, scope, scope)

    def _picked(self, operand: Any, registers: Scope, scope: Scope) -> list[int]:
        indexed = isinstance(operand, ast.IndexedIdentifier)
        name = operand.name.name if indexed else operand.name
        if not isinstance(members := registers.get(name), list):
            raise SettingError(f"There is no register {name}.")
        for index in operand.indices if indexed else ():
            if isinstance(index, list) and len(index) != 1:
                raise SettingError(f"The register {name} has only one dimension.")
            places = self._values(index[0] if isinstance(index, list) else index, scope, len(members))
            if beyond := next(([place] for place in places if not -len(members) <= place < len(members)), None):
                raise SettingError(f"The register {name} has no index {beyond[0]}.")
            members = [members[place] for place in places]
        return members

    def _values(self, values: Any, scope: Scope, length: int = 0) -> Sequence[int]:
        """A range includes its end."""
        if isinstance(values, ast.DiscreteSet):
            return [self._whole(value, scope) for value in values.values]
        if not isinstance(values, ast.RangeDefinition):
            return [self._whole(values, scope)]
        given = zip((values.start, values.end, values.step), (0, length - 1, 1), strict=True)
        start, end, step = (default if value is None else self._whole(value, scope) for value, default in given)
        start, end = (value + length * (value < 0) for value in (start, end))
        return range(start, end + (1 if step > 0 else -1), step)

    def _whole(self, expression: Any, scope: Scope) -> int:
        value = self._fixed(self._angle(expression, scope))
        if value != int(value):
            raise SettingError(f"{openqasm3.dumps(expression)} must be a whole number.")
        return int(value)

    def _fixed(self, value: Angle) -> float:
        if value.weights:
            raise SettingError("An input can only be part of an angle.")
        return value.offset

    def _angle(self, expression: Any, scope: Scope) -> Angle:
        match expression:
            case ast.IntegerLiteral() | ast.FloatLiteral():
                return Angle(float(expression.value))
            case ast.Identifier(name=name) if isinstance(value := scope.get(name), Angle):
                return value
            case ast.UnaryExpression() if expression.op.name == "-":
                return -self._angle(expression.expression, scope)
            case ast.BinaryExpression():
                return self._applied(expression.op.name, [expression.lhs, expression.rhs], expression, scope)
            case ast.FunctionCall():
                return self._applied(expression.name.name, expression.arguments, expression, scope)
        raise SettingError(f"{openqasm3.dumps(expression)} is not a known number or input.")

    def _applied(self, name: str, arguments: Sequence[Any], whole: Any, scope: Scope) -> Angle:
        values = [self._angle(each, scope) for each in arguments]
        if name in ("+", "-"):
            return values[0] + values[1] if name == "+" else values[0] - values[1]
        if name == "*" and not (values[0].weights and values[1].weights):
            return values[0] * values[1].offset if values[0].weights else values[1] * values[0].offset
        if name == "/" and not values[1].weights:
            top, bottom = values[0], values[1].offset
            return Angle(top.offset / bottom, {slot: weight / bottom for slot, weight in top.weights.items()})
        if any(value.weights for value in values):
            raise self.draft.not_linear(openqasm3.dumps(whole))
        try:
            return Angle(float(_FUNCTIONS[name](*(value.offset for value in values))))
        except (KeyError, TypeError):
            raise SettingError(f"{openqasm3.dumps(whole)} cannot be worked out.") from None
