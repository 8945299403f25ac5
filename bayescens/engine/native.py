"""Tapes as machine code. LLVM is run without fast-math, so results follow IEEE arithmetic."""

import atexit
import math
import struct
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
from scipy import special

from bayescens.common.progress import step
from bayescens.engine import store, symbols
from bayescens.engine.ops import COMPARISONS
from bayescens.engine.tape import Tape

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "true_div": "fdiv"}
_LOCK = threading.Lock()
_SHIFT = 12


@atexit.register
def _wait_for_llvm() -> None:
    """A process can crash if it ends while a compilation that Ctrl-C left behind is at work."""
    with _LOCK:
        pass


def literal(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


def _host() -> tuple[str, str]:
    """The processor and its instruction sets."""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return "", ""


class Writer:
    """Collects the LLVM instructions of a module."""

    kind, truth = "double", "i1"

    def __init__(self, within: "Writer | None" = None) -> None:
        """A writer ``within`` another adds to the same function."""
        self.lines: list[str] = within.lines if within else []
        self.declarations: set[str] = within.declarations if within else set()

    def declare(self, text: str) -> None:
        self.declarations.add(text)

    def adopt(self, other: "Writer") -> None:
        """Take in another writer's functions."""
        self.declarations.update([*other.declarations, "\n".join(other.lines)])

    def constant(self, value: float) -> str:
        return literal(value)

    def write(self, *lines: str) -> None:
        self.lines.extend(lines)

    def let(self, instruction: str) -> str:
        """Write an instruction and return the name of its result."""
        name = f"%v{len(self.lines)}"
        self.write(f"{name} = {instruction}")
        return name

    def at(self, pointer: str, index: str | int, width: int = 1) -> str:
        """The address of a row of an array that is ``width`` 8-byte values wide."""
        return self.let(f"getelementptr [{width} x i64], ptr {pointer}, i64 {index}")

    def least(self, a: str | int, b: str | int) -> str:
        """Of two whole numbers."""
        self.declare("declare i64 @llvm.smin.i64(i64, i64)")
        return self.let(f"call i64 @llvm.smin.i64(i64 {a}, i64 {b})")

    def load(self, pointer: str, index: str | int, kind: str = "") -> str:
        return self.let(f"load {kind or self.kind}, ptr {self.at(pointer, index)}, align 8")

    def store(self, pointer: str, index: str | int, value: str) -> None:
        self.write(f"store {self.kind} {value}, ptr {self.at(pointer, index)}, align 8")

    def increase(self, pointer: str, index: str | int, value: str) -> None:
        self.store(pointer, index, self.operation("add", [self.load(pointer, index), value]))

    def copy(self, to: str, source: str, count: str) -> None:
        """Of 8-byte values."""
        self.declare("declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)")
        size = self.let(f"mul i64 {count}, 8")
        self.write(f"call void @llvm.memcpy.p0.p0.i64(ptr {to}, ptr {source}, i64 {size}, i1 0)")

    @contextmanager
    def function(self, head: str, result: str = "void") -> Iterator[None]:
        """The body of a function. One that gives a result must write its own ``ret``."""
        self.write(f"define {result} {head} {{")
        yield
        self.write(*["ret void"] * (result == "void"), "}")

    @contextmanager
    def loop(
        self, start: str | int, stop: str | int, step: int = 1, carried: Sequence[str] = ()
    ) -> Iterator[tuple[str, list[str]]]:
        """Yields the counter, and a list of the values that pass from one turn to the next.

        The body replaces the items of that list. After the loop it holds their last values.
        """
        n = f"loop{len(self.lines)}"
        names = [f"%{n}.{k}" for k in range(len(carried))]
        self.write(
            f"br label %{n}",
            f"{n}: br label %{n}.test",
            f"{n}.test: %{n}.i = phi i64 [{start}, %{n}], [%{n}.j, %{n}.end]",
            *(
                f"{name} = phi {self.kind} [{first}, %{n}], [{name}.next, %{n}.end]"
                for name, first in zip(names, carried, strict=True)
            ),
            f"%{n}.more = icmp slt i64 %{n}.i, {stop}",
            f"br i1 %{n}.more, label %{n}.body, label %{n}.done",
            f"{n}.body:",
        )
        yield f"%{n}.i", (values := list(names))
        self.write(
            f"br label %{n}.end",
            f"{n}.end: %{n}.j = add i64 %{n}.i, {step}",
            *(f"{a}.next = freeze {self.kind} {b}" for a, b in zip(names, values, strict=True)),
            f"br label %{n}.test",
            f"{n}.done:",
        )
        values[:] = names

    def nodes(
        self, tape: Tape, chosen: Iterable[int], inputs: Mapping[int, str], names: dict[int, str]
    ) -> None:
        """Write the chosen nodes of a tape, adding their results to ``names``."""
        for index in chosen:
            name, *rest = tape.nodes[index]
            if name == "input":
                names[index] = inputs[rest[0]]
            elif name == "const":
                names[index] = self.constant(float(rest[0]))
            elif name == "polygamma":
                names[index] = self._polygamma(int(float(tape.nodes[rest[0]][1])), names[rest[1]])
            else:
                names[index] = self.operation(name, [names[i] for i in rest])

    def run(self, tape: Tape, inputs: list[str]) -> list[str]:
        names: dict[int, str] = {}
        self.nodes(tape, range(len(tape.nodes)), dict(enumerate(inputs)), names)
        return [names[i] for i in tape.outputs]

    def operation(self, name: str, args: list[str]) -> str:
        kind, zero = self.kind, self.constant(0.0)
        if name in _ARITHMETIC:
            return self.let(f"{_ARITHMETIC[name]} {kind} {args[0]}, {args[1]}")
        if name == "neg":
            return self.let(f"fneg {kind} {args[0]}")
        if name in COMPARISONS:
            truth = self.let(f"fcmp o{name} {kind} {args[0]}, {args[1]}")
            return self.let(
                f"select {self.truth} {truth}, {kind} {self.constant(1.0)}, {kind} {zero}"
            )
        if name == "switch":
            truth = self.let(f"fcmp une {kind} {args[0]}, {zero}")
            return self.let(f"select {self.truth} {truth}, {kind} {args[1]}, {kind} {args[2]}")
        return self.call(name, args)

    def call(self, name: str, args: list[str]) -> str:
        symbol, more = symbols.register(name)
        typed = [*(f"double {arg}" for arg in args), *more]
        kinds = ", ".join(argument.split()[0] for argument in typed)
        self.declare(f"declare double @{symbol}({kinds}) nounwind willreturn readnone")
        return self.let(f"call double @{symbol}({', '.join(typed)})")

    def _polygamma(self, n: int, x: str) -> str:
        """SciPy has no C version. Shift x up by the recurrence, and sum DLMF 5.15.9 there."""

        one, zero = self.constant(1.0), self.constant(0.0)

        def power(base: str, exponent: int) -> str:
            return self.operation("mul", [base, power(base, exponent - 1)]) if exponent else one

        total = zero
        for k in range(_SHIFT + 1):
            inverse = self.operation(
                "true_div", [one, self.operation("add", [x, self.constant(k)])]
            )
            weight = self.constant(math.factorial(n) / (2 if k == _SHIFT else 1))
            term = self.operation("mul", [weight, power(inverse, n + 1)])
            total = self.operation("add", [total, term])
        series, square = zero, power(inverse, 2)
        for k, bernoulli in reversed(list(enumerate(special.bernoulli(20)[::2]))):
            factor = self.constant(
                bernoulli * math.factorial(2 * k + n - 1) / math.factorial(2 * k)
            )
            series = self.operation("add", [factor, self.operation("mul", [series, square])])
        total = self.operation("add", [total, self.operation("mul", [series, power(inverse, n)])])
        return total if n % 2 else self.operation("neg", [total])

    def compile(self, *, optimised: bool = True) -> Any:
        """Compile the module. Its functions live as long as the engine that is returned.

        LLVM cannot be interrupted, so it runs in a thread that Ctrl-C can leave behind.
        """
        engine: Future[Any] = Future()

        def work() -> None:
            try:
                engine.set_result(self._engine(optimised))
            except Exception as error:
                engine.set_exception(error)

        with step("compiling"):
            threading.Thread(target=work, daemon=True).start()
            while not wait([engine], 0.2).done:  # Windows cannot interrupt an endless wait
                pass
        return engine.result()

    def _engine(self, optimised: bool) -> Any:
        with _LOCK:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            target, host = llvm.Target.from_default_triple(), _host()
            machine = target.create_target_machine(*host, opt=2 * optimised, jit=True)
            source = "\n".join([*sorted(self.declarations), *self.lines])
            key = f"{llvm.llvm_version_info} {target.triple} {host} {optimised}\n{source}"
            if (code := store.fetch_code(key)) is None:
                module = llvm.parse_assembly(source)
                module.triple, module.data_layout = machine.triple, str(machine.target_data)
                module.verify()
                store.keep_code(key, code := machine.emit_object(module))
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
        return engine
