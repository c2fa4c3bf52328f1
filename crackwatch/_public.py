"""Where each public name comes from."""

from crackwatch.adapters.files.config import load_config as load_config
from crackwatch.adapters.files.history.library import read_curves as read_curves
from crackwatch.estimators.life.distribution import LifeDistribution as LifeDistribution
from crackwatch.estimators.life.ray_tangirala import LdcgFilter as LdcgFilter
from crackwatch.estimators.life.wang import weld_toe_depth_cdf as weld_toe_depth_cdf
from crackwatch.estimators.life.wang import weld_toe_life as weld_toe_life
from crackwatch.monitor.errors import InputError as InputError
from crackwatch.monitor.replay import replay as replay
from crackwatch.monitor.studies.assessment import assess as assess
from crackwatch.monitor.studies.backtest import backtest as backtest
from crackwatch.monitor.studies.calibration import calibrate as calibrate
from crackwatch.monitor.studies.design_life import design_values as design_values
from crackwatch.monitor.studies.design_life import predict as predict
from crackwatch.monitor.studies.specimen import Specimen as Specimen
