"""Remaining-life forecasts for cracked parts. These names are the public API; see docs/python.md."""

from adapters.files.config import load_config
from adapters.files.library import read_curves
from estimators.life.distribution import LifeDistribution
from estimators.life.ray_tangirala import LdcgFilter
from estimators.life.wang import weld_toe_depth_cdf, weld_toe_life
from monitor.backtest import backtest
from monitor.calibration import calibrate
from monitor.errors import InputError
from monitor.prediction import design_values, predict
from monitor.replay import replay
from monitor.specimen import Specimen

__all__ = [
    "InputError",
    "LdcgFilter",
    "LifeDistribution",
    "Specimen",
    "backtest",
    "calibrate",
    "design_values",
    "load_config",
    "predict",
    "read_curves",
    "replay",
    "weld_toe_depth_cdf",
    "weld_toe_life",
]
