"""Studies from Python. Nothing here loads a numerical library until it is needed."""

from agent.report.findings import sentence
from agent.report.progress.notebook import result_html
from agent.result import VIEWS

VIEWS.update(text=sentence, html=result_html)
