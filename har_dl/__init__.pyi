# The public names. __init__.py reads this file, and imports each on first use.
from . import testing as testing
from .core.errors import ExportError as ExportError
from .core.errors import HarError as HarError
from .core.errors import ReadError as ReadError
from .core.recording import Recording as Recording
from .core.recording import Series as Series
from .core.recording import Span as Span
from .corpus.datamodule import ActivityDataModule as ActivityDataModule
from .corpus.splits import Split as Split
from .corpus.windows import Windows as Windows
from .datasets.base import Dataset as Dataset
from .datasets.base import Entry as Entry
from .estimators import ActivityClassifier as ActivityClassifier
from .features import FeatureSet as FeatureSet
from .inference.events import Event as Event
from .inference.recognizer import Recognizer as Recognizer
from .inference.recognizer import load as load
from .inference.timeline import Timeline as Timeline
from .models.base import FitContext as FitContext
from .models.base import Model as Model
from .models.fitting.module import ActivityModule as ActivityModule
from .models.graphs.builder import GraphBuilder as GraphBuilder
from .models.networks.base import Network as Network
from .models.networks.cnn import CNNNetwork as CNNNetwork
from .models.networks.deepconvlstm import DeepConvLSTMNetwork as DeepConvLSTMNetwork
from .models.networks.lstm import LSTMNetwork as LSTMNetwork
from .models.networks.mlp import MLPNetwork as MLPNetwork
from .models.networks.resnet import ResNetNetwork as ResNetNetwork
from .models.networks.tcn import TCNNetwork as TCNNetwork
from .models.networks.tiny import TinyNetwork as TinyNetwork
from .readers import ReadOptions as ReadOptions
from .readers import read as read
from .readers import read_blocks as read_blocks
from .saving import save as save

__version__: str
