# Quorums: a task waits until enough different people have completed another. No override sets that aside.
#
# A quorum's "has" counts those people, and each item of "including" says how many of them must have a role, and do.
package forecheck.builtin

unmet_quorums contains objection(duty, "quorum", message) if {
	some i, duty in input.duties
	duty.kind == "quorum"
	falls_short(duty)
	message := sprintf("{name} needs %s to complete %s%s{%d}; it has %s%s{%d}", [
		people(duty.people), label(duty.tasks[0]), from_roles(duty, "people"), i,
		so_far(duty), voided(duty), count(input.duties) + i,
	])
}

falls_short(duty) if duty.has < duty.people

falls_short(duty) if {
	some share in duty.including
	share.has < share.people
}

from_roles(duty, field) := concat("", [sprintf(", %s from %s", [number(share[field]), text(share.role)]) | some share in duty.including])

so_far(duty) := "none" if {
	duty.has == 0
} else := concat("", [number(duty.has), from_roles(duty, "has")])

voided(duty) := concat("", ["; those from before the last reset are void" | duty.voided])
