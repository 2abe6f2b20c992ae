"""What the designer works out about a model: derivatives, ranges, measured terms, typical points.

The model file itself is read by the runtime, since every observer file carries its model.
"""
