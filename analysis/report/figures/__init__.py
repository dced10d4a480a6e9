"""One function for each Plotly figure."""
