"""The keys that say how a signal weakens on its way to a user."""

# ruff: noqa: RUF009  (`key` makes a dataclass field)

from dataclasses import dataclass

from simulator.keys import check_values, key
from simulator.radio.path_loss import PATH_LOSSES, PathLoss
from simulator.radio.path_loss.function import LossFunction
from simulator.radio.path_loss.power_law import LineOfSight

MAX_NAKAGAMI_M = 20
FADINGS = ("rayleigh", "none")

_EXPONENT = "the power law's exponent, above 2", 3.5, (2, 20)
_NAKAGAMI = "the Nakagami parameter of the fading, where 1 is Rayleigh", 2, (0.5, MAX_NAKAGAMI_M)
_SHADOWING = "the standard deviation of the shadowing in dB", 8, (0, 20)


@dataclass(frozen=True, kw_only=True)
class Propagation:
    """The keys of the channel that a tier can give again, for its own stations."""

    path_loss: str | LossFunction | PathLoss | None = key(
        "the model of path loss", '"3gpp-uma"', check=PATH_LOSSES.checked
    )
    path_loss_exponent: float | None = key(*_EXPONENT, above=True)
    loss_at_1m_db: float | None = key("the power law's loss at 1 m in dB", 38, (-100, 200))
    near_exponent: float | None = key("the exponent nearer than the breakpoint", 2, (0, 20))
    breakpoint_m: float | None = key("where the two slopes meet in m", 100, (0.1, 1e6))
    los: LineOfSight | None = key(
        "a table of the power law in line of sight",
        '{ path_loss_exponent = 2.1, probability = "linear", range_m = 300 }',
        table=LineOfSight,
    )
    frequency_ghz: float | None = key("the carrier in GHz", 3.5, (1e-3, 1000))
    shadowing_db: float | None = key(*_SHADOWING)
    nakagami_m: float | None = key(*_NAKAGAMI)
    noise_dbm: float | None = key("the noise power in dBm", -104, (-300, 100))

    def __post_init__(self) -> None:
        check_values(self)


@dataclass(frozen=True)
class Channel(Propagation):
    """How a signal weakens on its way to a user. A tier can give any key but `fading` again.

    Parameters
    ----------
    path_loss_exponent : float, optional
        Mean power falls as distance to minus this power. It must exceed 2.
    path_loss : str, function or PathLoss, optional
        "power-law" (the default), "3gpp-uma", "3gpp-umi" or "3gpp-rma". Or a function from an
        array of distances in metres to losses in dB, or an object of your own class.
    loss_at_1m_db : float, optional
        The power law's loss at one metre, which sets signals against the noise.
    near_exponent, breakpoint_m : float, optional
        The power law's exponent nearer than the breakpoint. The loss is continuous there.
    los : mapping, optional
        Line of sight for the power law: its `path_loss_exponent` and `loss_at_1m_db`, and a
        `probability`, "linear" or "exponential", that falls over `range_m`.
    frequency_ghz : float, optional
        The carrier. Tiers interfere only if theirs are equal, rounding aside.
    shadowing_db : float
        Standard deviation of log-normal shadowing, independent on each link, with median 0 dB.
        Users associate by mean power with the shadowing included.
    nakagami_m : float
        The fading of every link. 1 is Rayleigh.
    fading : str, optional
        "none" switches fading off.
    noise_dbm : float, optional
        The noise power at a user. By default there is none.

    Examples
    --------
    >>> Channel(path_loss="3gpp-uma", frequency_ghz=3.5, noise_dbm=-92).frequency_ghz
    3.5
    """

    path_loss_exponent: float | None = key(*_EXPONENT, above=True, kw_only=False)
    shadowing_db: float = key(*_SHADOWING, default=0.0)
    nakagami_m: float = key(*_NAKAGAMI, default=1.0)
    fading: str | None = key("whether links fade", '"none"', choices=FADINGS)
