"""The models of path loss."""

from simulator.families import Family
from simulator.radio.path_loss.base import PathLoss
from simulator.radio.path_loss.function import OwnPathLoss
from simulator.radio.path_loss.power_law import PowerLaw
from simulator.radio.path_loss.rma import RuralMacro
from simulator.radio.path_loss.uma import UrbanMacro
from simulator.radio.path_loss.umi import UrbanMicro

PATH_LOSSES: Family[PathLoss] = Family(
    "path_loss",
    PathLoss,
    {"power-law": PowerLaw, "3gpp-uma": UrbanMacro, "3gpp-umi": UrbanMicro, "3gpp-rma": RuralMacro},
    wrapper=OwnPathLoss,
    wraps_instances=True,
)
