"""A program as an LLVM module.

Its one function is `run(source, target, constants, scratch, count, source_stride, target_stride)`,
which runs the program `count` times, moving on by so many rows each time. Long programs are cut
into pieces, as the time to compile a function grows faster than its length.
"""

from collections.abc import Mapping, Sequence

from rarefield.kernels import descriptors
from rarefield.kernels.compilation import address_of
from rarefield.programs import nearest, operations, special
from rarefield.programs.elementary import C_FUNCTIONS
from rarefield.programs.operations import D, F
from rarefield.programs.program import Instruction

_LONGEST_WHOLE, _PIECE = 1500, 250
# Within the loop, a longer one would have all its constants copied to the stack at every call.
_LONGEST_INLINED = 60
_POINTERS = "ptr %source, ptr %target, ptr noalias %constants, ptr %scratch"


class Assembly:
    """`callbacks` has the addresses of compiled users' functions, by their number."""

    def __init__(self, code: Sequence[Instruction], callbacks: Mapping[int, int]) -> None:
        self._code, self._callbacks = code, callbacks
        self._size = len(code) if len(code) <= _LONGEST_WHOLE else _PIECE
        self._last_use = {o: at for at, one in enumerate(code) for o in one.operands}
        # Scratch holds a vector of doubles a slot: what passes between pieces, and calls' operands.
        self.slots = 0
        self._slot_of: dict[int, int] = {}
        self._free: list[int] = []
        self._helpers: dict[str, str] = {}
        pieces = [self._piece(first) for first in range(0, len(code), self._size)]
        self.is_whole = len(pieces) == 1
        parts = [operations.DECLARATIONS, *self._helpers.values(), *pieces, self._run()]
        self.text = "\n".join(parts)

    def _reserve(self, count: int) -> int:
        self.slots += count
        return self.slots - count

    def _access(self, slot: int, name: str, writing: bool) -> str:
        pointer = f"{name}at{slot}{'w' * writing}"
        action = f"store {D} {name}," if writing else f"{name} = load {D},"
        address = f"{pointer} = getelementptr {D}, ptr %scratch, i64 {slot}"
        return f"{address}\n{action} ptr {pointer}, align 8"

    def _piece(self, first: int) -> str:
        end, lines, known = min(first + self._size, len(self._code)), [], set()
        for at in range(first, end):
            instruction = self._code[at]
            if instruction.op == "constant":
                continue
            for operand in () if instruction.op == "result" else instruction.operands:
                if operand in known:
                    continue
                known.add(operand)
                if self._code[operand].op == "constant":
                    lines.append(self._line(operand))
                else:
                    lines.append(self._access(self._slot_of[operand], f"%v{operand}", False))
            lines.append(self._line(at))
            known.add(at)
            if self._last_use.get(at, 0) >= end and at not in self._slot_of:
                self._slot_of[at] = self._free.pop() if self._free else self._reserve(1)
                lines.append(self._access(self._slot_of[at], f"%v{at}", True))
        self._free += [
            self._slot_of[at]
            for at in sorted(known)
            if at < first and self._last_use[at] < end and self._code[at].op != "constant"
        ]
        inlining = "alwaysinline" if len(self._code) <= _LONGEST_INLINED else "noinline"
        header = f"define internal void @piece{first}({_POINTERS}) {inlining} nounwind {{"
        return "\n".join([header, *lines, "ret void\n}"])

    def _line(self, at: int) -> str:
        (op, operands, data), name = self._code[at], f"%v{at}"
        names = [f"%v{operand}" for operand in operands]
        typed = ", ".join(f"{D} {operand}" for operand in names)
        if op in operations.TEMPLATES:
            first, last = (data[0], data[-1]) if data else (0, 0)
            fields = {"r": name, "d0": first, "next_row": first + 1, "last": f"{last - 1}.0"}
            return operations.TEMPLATES[op].format(*names, **fields)
        if op == "result":
            return self._access(self._slot_of[operands[0]] + data[0], name, False)
        if op in ("libm", "special"):
            function = C_FUNCTIONS[data[0]] if op == "libm" else bytes(data).decode()
            address = special.address_of(function) if op == "special" else None
            self._helpers[function] = operations.per_lane(function, len(operands), address)
            return f"{name} = call {D} @lanes_{function}({typed})"
        table = f"{name}t = getelementptr double, ptr %constants, i64 {data[0]}"
        if op == "nearest":
            function = f"nearest_{len(operands)}"
            self._helpers[function] = nearest.definition(len(operands))
            call = f"@{function}(ptr {name}t, i32 {data[1]}, {typed})"
            return f"{table}\n{name} = call {D} {call}"
        if op == "describe":
            return f"{table}\n{self._description(at, *data[1:])}"
        given, self._slot_of[at] = self._reserve(len(operands)), self._reserve(data[1])
        lines = [self._access(given + index, operand, True) for index, operand in enumerate(names)]
        lines += [
            table,
            f"{name}i = getelementptr {D}, ptr %scratch, i64 {given}",
            f"{name}o = getelementptr {D}, ptr %scratch, i64 {self._slot_of[at]}",
        ]
        arguments = f"ptr {name}i, ptr {name}o, ptr {name}t, i64 {data[1]}, i64 {len(operands)}"
        if op == "product":
            self._helpers[op] = operations.PRODUCT
        callee = (
            "@product" if op == "product" else f"inttoptr (i64 {self._callbacks[data[2]]} to ptr)"
        )
        return "\n".join([*lines, f"call void {callee}({arguments})"])

    def _description(self, at: int, count: int, routine: int, first: int, work_rows: int) -> str:
        name, self._slot_of[at] = f"%v{at}", self._reserve(count)
        address = address_of(descriptors.ROUTINES[routine], descriptors.SIGNATURE)
        return f"""{name}i = getelementptr {F}, ptr %source, i64 {first}
{name}o = getelementptr {D}, ptr %scratch, i64 {self._slot_of[at]}
{name}w = getelementptr {D}, ptr %scratch, i64 {self._reserve(work_rows // 2 + 1)}
call void inttoptr (i64 {address} to ptr)(ptr {name}i, ptr {name}o, ptr {name}t, ptr {name}w)"""

    def _run(self) -> str:
        firsts = range(0, len(self._code), self._size)
        calls = "\n".join(f"call void @piece{first}({_POINTERS})" for first in firsts)
        return f"""define i64 @run(ptr %sources, ptr %targets, ptr noalias %constants, \
ptr %scratch, i64 %count, i64 %source_stride, i64 %target_stride) nounwind {{
entry: br label %loop
loop: %turn = phi i64 [0, %entry], [%next, %loop]
%source = phi ptr [%sources, %entry], [%source2, %loop]
%target = phi ptr [%targets, %entry], [%target2, %loop]
{calls}
%source2 = getelementptr {F}, ptr %source, i64 %source_stride
%target2 = getelementptr {F}, ptr %target, i64 %target_stride
%next = add i64 %turn, 1
%more = icmp ult i64 %next, %count
br i1 %more, label %loop, label %done
done: ret i64 1
}}"""
