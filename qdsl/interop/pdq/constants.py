"""PDQ's constants, with the values that they have in PDQ 6.2."""

FALSE, TRUE = 0, 1
VOID, OPEN, CLOSED = 0, 1, 2
MEM, CEN, DLY, MSQ = 3, 4, 5, 6
ISRV, FCFS, PSHR, LCFS = 7, 8, 9, 10
TERM, TRANS, BATCH = 11, 12, 13
EXACT, APPROX, CANON = 14, 15, 16
VISITS, DEMAND = 17, 18
PDQ_SP, PDQ_MP = 19, 20
TOL = 0.001

# Scripts size their lists by these. They limit nothing here.
MAXNODES, MAXBUF, MAXSTREAMS, MAXCHARS = 1024, 128, 64, 64
MAX_USERS, MAXCLASS = 1200, 3

# The names that PDQ 7 added. Its values for them are taken in 6.2.
MSO, MSC = 21, 22
EXACTMVA, APPROXMVA, STREAMING, APPROXMSO = 23, 24, 25, 26
