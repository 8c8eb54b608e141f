"""The operation behind the automatic score, in LLVM's language: the plane of the nearest node.

A row of its table has two affine forms in single precision, each a constant and then a weight for
each operand. The result is the second form of the row whose first form is the largest.
"""

from collections.abc import Iterable

from rarefield.kernels.simd import LANES
from rarefield.programs.operations import BITS, WORDS, D, F, splat

_WIDEST_READ = 8


def _affine(name: str, terms: list[str]) -> list[str]:
    """Summed in two chains, which need not wait for one another."""
    sums = [terms[0], *(f"{name}{index}" for index in range(1, len(terms)))]
    lines = [f"{sums[1]} = fmul {F} {terms[1]}, %y1"]
    for index in range(2, len(terms)):
        summands = f"{F} {terms[index]}, {F} %y{index}, {F} {sums[index - 2]}"
        lines.append(f"{sums[index]} = call {F} @llvm.fma.v{LANES}f32({summands})")
    return [*lines, f"{name} = fadd {F} {sums[-1]}, {sums[-2]}"]


def _first_form(width: int) -> list[str]:
    """%form, of the row at %row."""
    lines = []
    for item in range(width):
        lines += [
            f"%w{item}p = getelementptr float, ptr %row, i64 {item}",
            f"%w{item}n = load float, ptr %w{item}p",
            splat(f"%w{item}", "float", f"%w{item}n"),
        ]
    return lines + _affine("%form", [f"%w{item}" for item in range(width)])


def _transposed(vectors: list[str], size: int, lines: list[str]) -> list[str]:
    """From a vector of `size` items for each lane, a vector of lanes for each item."""

    def shuffled(pairs: list[str], length: int, picked: Iterable[int]) -> list[str]:
        kind, items = f"<{length} x float>", [f"i32 {item}" for item in picked]
        mask, names = f"<{len(items)} x i32> <{', '.join(items)}>", []
        for first, second in zip(pairs[::2], pairs[1::2], strict=True):
            names.append(f"%s{len(lines)}")
            lines.append(f"{names[-1]} = shufflevector {kind} {first}, {kind} {second}, {mask}")
        return names

    while len(vectors) > size:
        length = size * LANES // len(vectors)
        vectors = shuffled(vectors, length, range(2 * length))
    evens, odds = range(0, 2 * LANES, 2), range(1, 2 * LANES, 2)
    for _ in range(size.bit_length() - 1):
        vectors = shuffled(vectors, LANES, evens) + shuffled(vectors, LANES, odds)
    return vectors


def _second_form(width: int) -> list[str]:
    """%value, of each lane's own row. Reading rows and transposing is quicker than gathering."""
    lines: list[str] = []
    for lane in range(LANES):
        lines += [
            f"%own{lane}n = extractelement {WORDS} %kept2, i32 {lane}",
            f"%own{lane} = getelementptr float, ptr %table, i32 %own{lane}n",
        ]
    # Reads are counted from the row's end, so that what they take in excess is the first form's.
    size = min(1 << (width - 1).bit_length(), _WIDEST_READ)
    columns: list[str] = []
    while len(columns) < width:
        first = 2 * width - len(columns) - size
        reads = [f"%read{first}.{lane}" for lane in range(LANES)]
        for lane, read in enumerate(reads):
            lines.append(f"{read}p = getelementptr float, ptr %own{lane}, i32 {first}")
            lines.append(f"{read} = load <{size} x float>, ptr {read}p, align 4")
        columns = _transposed(reads, size, lines) + columns
    return lines + _affine("%value", columns[-width:])


def definition(count: int) -> str:
    """The function @nearest_<count>, of that many operands."""
    operands, stride = ", ".join(f"{D} %x{index}" for index in range(count)), 2 * (count + 1)
    narrowed = "\n".join(f"%y{i + 1} = fptrunc {D} %x{i} to {F}" for i in range(count))
    form, value = "\n".join(_first_form(count + 1)), "\n".join(_second_form(count + 1))
    return f"""define internal {D} @nearest_{count}(ptr %table, i32 %rows, {operands}) {{
entry: {narrowed}
%end = mul i32 %rows, {stride}
{splat("%least", "float", "0xFFF0000000000000")}
br label %loop
loop: %at = phi i32 [0, %entry], [%next, %loop]
%row = phi ptr [%table, %entry], [%below, %loop]
%best = phi {F} [%least, %entry], [%best2, %loop]
%kept = phi {WORDS} [zeroinitializer, %entry], [%kept2, %loop]
{form}
{splat("%here", "i32", "%at")}
%wins = fcmp ogt {F} %form, %best
%best2 = select {BITS} %wins, {F} %form, {F} %best
%kept2 = select {BITS} %wins, {WORDS} %here, {WORDS} %kept
%below = getelementptr float, ptr %row, i64 {stride}
%next = add i32 %at, {stride}
%more = icmp ult i32 %next, %end
br i1 %more, label %loop, label %done
done: {value}
%result = fpext {F} %value to {D}
ret {D} %result
}}"""
