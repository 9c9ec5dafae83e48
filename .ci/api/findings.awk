# Prints apidiff's findings, less its remarks and the changes that only move a
# type behind an alias. Those read "changed from X to Y", where X and Y differ
# only in their packages.
function unqualified(type) {
  gsub(/github\.com\/koopmanflow\/kflow[a-z\/]*\./, "", type)
  return type
}

/^(Ignoring internal package |go: downloading |$)/ { next }

match($0, /: changed from /) {
  parts = split(substr($0, RSTART + RLENGTH), types, / to /)
  if (parts == 2 && unqualified(types[1]) == unqualified(types[2])) next
}

{ print }
