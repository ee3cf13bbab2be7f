from streamkf.filters.adaptive.bank import Bank as Bank
from streamkf.filters.adaptive.bank import Lagged as Lagged
