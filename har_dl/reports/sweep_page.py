from har_dl.reports.sweep.page import print_summary, summary_of  # noqa: F401
