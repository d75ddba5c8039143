from .base.doubts import Doubt as Doubt
from .base.errors import InputError as InputError
from .data.dataset import Dataset as Dataset
from .detecting.bayes.learning import Learned as Learned
from .detecting.bayes.learning import learn as learn
from .detecting.bayes.posterior import Posterior as Posterior
from .detecting.result import Alarm as Alarm
from .detecting.result import Cluster as Cluster
from .detecting.result import Episode as Episode
from .detecting.result import Outbreak as Outbreak
from .detecting.result import Result as Result
from .detecting.result import Rise as Rise
from .evaluation.experiment import evaluate as evaluate
from .evaluation.outcome import Evaluation as Evaluation
from .evaluation.sliders import tune_sliders as tune_sliders
from .reading.demo_data import demo as demo
from .reading.demo_data import tracing_demo as tracing_demo
from .reading.loading import load as load
from .settings import Layout as Layout
from .settings import Settings as Settings
from .tracing.ranking import trace as trace
from .tracing.result import Trace as Trace
from .watching.analysis import scan as scan
from .watching.monitoring import Day as Day
from .watching.monitoring import Watch as Watch
from .watching.monitoring import monitor as monitor

__version__: str
