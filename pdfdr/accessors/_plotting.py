class PlotAccessor:
    pass
