"""The model file: a plant's equations, as the user wrote them."""

from contract_observer.model.reader import model_from, read_model
from contract_observer.model.structure import Equations, Inequality, Model, Simulation

__all__ = ['Equations', 'Inequality', 'Model', 'Simulation', 'model_from', 'read_model']
