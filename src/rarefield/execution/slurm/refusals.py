"""What SLURM's refusals mean: whether they will pass, and if not, which key to change."""

import re
import time

from rarefield.errors import InputError
from rarefield.execution.waits import PAUSE

_UNEXPLAINED_TRIES, _LONGEST_PAUSE_SECONDS = 4, 30

# Limits on how many jobs are in the queue, and a controller that is busy or away.
_PASSING = re.compile(
    r"submit_?job|max_?submit|max_?jobs|too many jobs|temporarily|try again|timed out|standby"
    r"|unable to contact|zero bytes|connection (refused|reset|failure)|transport endpoint"
    r"|communication|inactive or drain|rate limit|node not available",
    re.IGNORECASE,
)
# SLURM says this of every limit, and does not always name the one that it means.
_ANY_LIMIT = re.compile(r"job violates accounting/qos policy( \(.*?\))?", re.IGNORECASE)
# What the user wrote is echoed, and a partition may well be called cpu, or standby.
_ECHO = re.compile(r"(?<=specified: )\S+|(?<=option )'.*?'")
_OPTIONS = "change cluster.sbatch_options"
_MEMORY = "change cluster.memory_mb or cluster.cores; memory_mb: false asks for no memory"
# Time that an account or a QOS may use in all, unlike the RunMinutes of its running jobs.
_SPENT = r"(QOS|Assoc)Grp(\w+(?<!Run)Minutes|Wall)(Limit)?|(QOS|Association)TimeLimit"
# The first match counts.
_ADVICE = {
    _SPENT: "the budget of time is spent: ask for more, or change cluster.account or cluster.qos",
    r"unrecognized option|invalid option|is ambiguous|requires an argument": _OPTIONS,
    r"wall|time ?limit|Min(ute)?sPerJob|RunMin": "change cluster.minutes",
    r"memory|(Max|Min|Grp|--)Mem": _MEMORY,
    r"cpu|processors|billing": "change cluster.cores",
    r"gres|generic resource|reservation|licen[sc]e|dependency|node name|Burst": _OPTIONS,
    r"feature|constraint": "change cluster.constraint",
    r"account/partition": "change cluster.account or cluster.partition",
    r"account|allocation|project": "change cluster.account",
    r"qos": "change cluster.qos",
    r"PartitionConfig|node configuration": f"{_MEMORY}. Or change cluster.constraint or partition",
    r"partition": "change cluster.partition",
}
# SLURM takes such a job, and leaves it pending for good. InvalidAccount is not among them: where no
# accounts are kept, jobs that will run can show it.
_HOPELESS = (
    r"Partition(NodeLimit|TimeLimit|Config)|BadConstraints|MaxMemPerLimit|DependencyNeverSatisfied"
    r"|(Account|QOS)NotAllowed|InvalidQOS|(QOS|Assoc)Max\w+Per(Job|Node)\w*|QOSMin\w+"
    r"|Reservation(Deleted|Invalid)|BurstBufferOperation|Job's (account|QOS) not permitted.*"
)
# A limit on one user's jobs, which a job that is alone can meet only by being too large.
_OF_THE_USER = r"QOSMax\w+PerUser\w*"
# With several partitions to choose from, any other reason may hold for only one of them.
_IN_ANY_PARTITION = "Assoc", "InvalidQOS", "Dependency", "Reservation", "BurstBuffer"


def advice_on(words: str) -> str | None:
    words = _ECHO.sub("", _ANY_LIMIT.sub("", words))
    return next((text for hint, text in _ADVICE.items() if re.search(hint, words, re.I)), None)


def will_pass(words: str) -> bool:
    unnamed_limit = _ANY_LIMIT.search(words) and not advice_on(words)
    return bool(_PASSING.search(_ECHO.sub("", words)) or unnamed_limit) and "--mem" not in words


def is_hopeless(reason: str, partitions: str, run_idle: float, user_idle: float) -> bool:
    """Of a pending job's reason, by the seconds that it has stood with no job of either running."""
    # A job that ends early hands back time, and SLURM takes minutes to look at a job again.
    lasting = [_HOPELESS, *[_SPENT] * (run_idle > 20 * PAUSE), *[_OF_THE_USER] * (user_idle > 600)]
    everywhere = "," not in partitions or reason.startswith(_IN_ANY_PARTITION)
    return everywhere and any(re.fullmatch(pattern, reason) for pattern in lasting)


def may_be_of_memory(words: str) -> bool:
    return _MEMORY in (advice_on(words) or "")


def refused(what: str, words: str) -> InputError:
    advice = advice_on(words) or "change the cluster keys to what your site asks for"
    return InputError(f"{what}: {words.rstrip('.')}; {advice}")


class Refusals:
    """sbatch's refusals since it last took a job."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.words: str | None = None
        self._count = self._unexplained = 0
        self._next_try = 0.0

    def note(self, words: str, jobs_in_queue: bool) -> None:
        """Raises, unless it is worth trying again later."""
        self.words, self._count = words, self._count + 1
        # Sites word their own limits as they like. While other jobs work, there is time to see.
        if not will_pass(words) and not jobs_in_queue:
            self._unexplained += 1
            if advice_on(words) or self._unexplained == _UNEXPLAINED_TRIES:
                raise refused("SLURM refuses the job", words)
        self._next_try = time.monotonic() + min(2**self._count, _LONGEST_PAUSE_SECONDS) * PAUSE

    def hurry(self) -> None:
        """A job has left the queue, which may have made room."""
        self._next_try = 0.0

    @property
    def may_try(self) -> bool:
        return time.monotonic() >= self._next_try
