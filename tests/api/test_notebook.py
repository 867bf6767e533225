"""The notebook that ships, run in a real kernel."""

import nbclient
import nbformat
from support import ROOT


def test_the_tour_runs_and_shows_tables_and_plots():
    notebook = nbformat.read(ROOT / "docs" / "how-to" / "tour.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=120).execute()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    shown = [[each.data for each in cell.outputs if "data" in each] for cell in cells]
    assert all(len(outputs) == 1 for outputs in shown)
    run, plot, _, fit, fitted_plot = (outputs[0] for outputs in shown)
    assert "14 day delay" in run["text/html"]
    assert len(run["text/plain"]) < 300
    assert "image/png" in plot
    assert "the DataFrame" in fit["text/html"]
    assert "image/png" in fitted_plot
