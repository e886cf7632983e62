# Duties: sums up who has done what, for the constraints in builtin.
#
# Each of a duty's tasks has "people": everyone's part in it since the last reset. If the duty has "by" or is a quorum,
# it also has "acts". An act has one or two "people" (whoever acted, and whom for) as the directory had them then.
package forecheck

# A "when" that cannot be told is true.
duties := [duty | some duty in input.duties; object.get(duty, "when", "true") != "false"]

summed_up(duty) := object.union(duty, {"values": compared_values(duty)}) if {
	duty.by
} else := object.union(duty, {"full": count({id | some member in duty.tasks; some id in performers(member)}) >= duty.people}) if {
	duty.kind == "at_most"
} else := object.union(duty, quorum_count(duty)) if {
	duty.kind == "quorum"
} else := duty

compared_values(duty) := [object.get(person, ["properties", duty.by], null) |
	some member in duty.tasks
	some act in member.acts
	is_compared(duty, member, act)
	some person in act.people
]

is_compared(duty, member, act) if {
	duty.kind == "separate"
	not member.self
	true in {act.kept, duty.forget_released == false}
}

is_compared(duty, _, act) if {
	duty.kind == "bind"
	act.performs
	not act.own
}

# An act "counts" if decision.rego, with input.judging, permits it on the history before it.
quorum_count(duty) := {
	"has": count(groups),
	"including": [object.union(share, {"has": count(having(groups, people, share.role))}) | some share in duty.including],
	"voided": count([act | some act in completions; act.before_reset]) > 0,
	"discounted": count([act | some act in completions; not act.before_reset; not act.counts]) > 0,
} if {
	completions := [act | some act in duty.tasks[0].acts; act.performs; act.completed; count(act.people) > 0]
	counted := [act | some act in completions; act.counts; not act.before_reset]
	people := [person | some person in counted[_].people]
	links := {person.id: one_with(person, counted, people) | some person in people}
	groups := {graph.reachable(links, {person.id}) | some person in people}
}

having(groups, people, role) := {group | some group in groups; some person in people; person.id in group; role in person.roles}

# A deputy and whom they acted for are one person. So are ids that are spelt alike, unless the directory had both.
one_with(person, acts, people) := {other.id | some act in acts; act.people[_].id == person.id; some other in act.people} | {other.id |
	some other in people
	other.spelling == person.spelling
	false in {alike.listed | some alike in people; alike.spelling == person.spelling}
}

# For each task that a duty names, a person's part in it. A constraint looks at the other tasks only.
members(duty, id) := [facts |
	some member in duty.tasks
	ids := ids_of(duty, id)
	parts := [member.people[own] | some own in ids]
	facts := {
		"name": member.name,
		"self": member.self,
		"involved": count(parts) > 0,
		"kept": count([part | some part in parts; part.kept > 0]) > 0,
		"by_subject": sum([performs(member, own) | some own in ids]),
		"performed": count(performers(member)) > 0,
		"unknown": member.unknown,
	}
]

# Ids that are spelt alike are one person, unless the directory has both. To be among those of a bind or an at_most is a
# kind of grant, which another spelling never brings.
ids_of(duty, id) := {id} | {other |
	duty.kind in {"separate", "limit"}
	some other, spelling in input.spellings
	spelling == input.spellings[id]
	not both_listed(id, other)
}

both_listed(one, other) if {
	every id in [one, other] {
		input.directory[id].type
		not input.directory[id].deleted
	}
}

performs(member, id) := object.get(member.people, [id, "performs"], 0) - count([id | id in member.own])

performers(member) := {id | some id, _ in member.people; performs(member, id) > 0}
