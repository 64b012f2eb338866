"""The editions of the slot rules.

A stored revision is rebuilt under the rules that made it. So a correction that changes what the
same events lead to needs a new edition, and applies only from that one on.
"""

FIRST = 1
# Messages quote the operator's EOBT, a forced CTOT ends with its regulation, a new CTOT can be
# reached from now, and flights leave a closure in order.
SECOND = 2
# A regulation or capacity is refused if it would take the run past its limit on size.
THIRD = 3
CURRENT = THIRD
