"""How the layers above hear of the optimizer's work. All are sent inside the transaction that made the change."""

from django.dispatch import Signal

# studies: those just compared with the plant, changed or not. Receivers queue whatever of theirs has just gone out of
# date; with fill_gaps, also whatever was missing before.
studies_checked = Signal()
# studies: those whose rates may have moved; former: by line, the bundle that it was in, if today's numerics rated that.
# Sent before `studies_checked`.
rates_moved = Signal()
# Every study has been compared with the plant. This one is sent after those transactions.
everything_checked = Signal()
# study: it has a new run.
run_stored = Signal()
# The nightly check has queued all that was out of date.
night_checked = Signal()
# With the `study`, which has its new groups, and its `former_fingerprint`.
regrouped = Signal()
