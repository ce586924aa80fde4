"""The name of each kind of invoice line, and of each reason for a correction."""

from operator_agent.ledger.invoice_records import CorrectionReason, LineKind
from operator_agent.translation import translatable

LINE_TEXTS = {
    LineKind.TAKEN: translatable("Energy taken from the community"),
    LineKind.GIVEN: translatable("Energy given to the community"),
    LineKind.BATTERY_BOUGHT: translatable("Energy bought from the battery"),
    LineKind.BATTERY_SOLD: translatable("Energy sold to the battery"),
    LineKind.GRID_BOUGHT: translatable("Energy bought from the grid"),
    LineKind.GRID_SOLD: translatable("Energy sold to the grid"),
    LineKind.GAINS: translatable("Sharing of the community's gains"),
    LineKind.FLEXIBILITY: translatable("Credit for moving flexible loads"),
    LineKind.DAILY: translatable("Daily charge"),
    LineKind.MEMBERSHIP: translatable("Membership"),
}
REASON_TEXTS = {
    CorrectionReason.LATE: translatable("readings came after the closing"),
    CorrectionReason.MEMBERSHIP: translatable("the days of membership were corrected"),
    CorrectionReason.QUANTITY: translatable("meter readings or shares in the community were corrected"),
    CorrectionReason.PRICE: translatable("the price was corrected"),
    CorrectionReason.TAX: translatable("the tax was corrected"),
}
