from streamkf.filters.adaptive.estimate.bank import Bank as Bank
from streamkf.filters.adaptive.estimate.bank import Lagged as Lagged
