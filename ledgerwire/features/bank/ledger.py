"""What this feature adds to the ledger."""

from ledgerwire.books.expiry import Expiry
from ledgerwire.features.bank import overlap, queries, records
from ledgerwire.features.bank.checks import CHECKS
from ledgerwire.features.bank.jobs import match
from ledgerwire.features.bank.page_queries import GetBankLegs, GetClearingAids
from ledgerwire.features.bank.redating import redate_entries
from ledgerwire.features.bank.rules import imports, matches
from ledgerwire.features.bank.waiting import AwaitMatching
from ledgerwire.features.declaration import Feature

FEATURE = Feature(
    records=(
        records.BankAccount, records.BankImport, records.ImportedLine, records.BankRepeat,
        records.BankEntry, records.BankMatch,
    ),
    requests=(
        imports.BeginBankImport, imports.StageBankLines, imports.FinishBankImport,
        imports.AbandonBankImport, imports.WithdrawBankImport,
        matches.MatchBankLines, matches.UndoBankMatch, matches.BookBankLine,
        queries.GetBankReconciliation, queries.ListBankImports, queries.ListBankMatches,
        queries.GetImportTerms, queries.CountMatchedLines, queries.ListBanks, AwaitMatching,
        overlap.GetOverlap, overlap.ListStoredLines, GetBankLegs, GetClearingAids,
    ),
    before_saving=(redate_entries,),
    expiries=(Expiry(records.BankImport, imports.ExpireBankImport),),
    checks=CHECKS,
    background=(match,),
)  # fmt: skip
