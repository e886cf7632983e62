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
	"has": count_apart(counted, ""),
	"including": [object.union(share, {"has": count_apart(counted, share.role)}) | some share in duty.including],
	"voided": count([act | some act in completions(duty); act.before_reset]) > 0,
} if {
	valid := [act | some act in completions(duty); act.counts; not act.before_reset]
	people := [person | some person in valid[_].people]
	counted := [object.union(act, {"who": {identity(person, people) | some person in act.people}}) |
		some act in valid
		every person in act.people {
			identity(person, people)
		}
	]
}

completions(duty) := [act | some act in duty.tasks[0].acts; act.performs; act.completed; count(act.people) > 0]

# Ids that are spelt alike are one person, unless the directory had both. An id that could be either of two is nobody's.
identity(person, people) := person.spelling if {
	count({other.id | some other in people; other.spelling == person.spelling; other.listed}) < 2
} else := person.id if person.listed

# Counts completions that share no person, of those in which someone had a role, or with "", of all. Rego cannot search for
# the most acts of deputies that share nobody. So each says for which roles it is "picked", and that choice is checked here.
count_apart(acts, role) := count(alone) + count(apart) if {
	having := [act | some act in acts; has_role(act, role)]
	alone := {act.who | some act in having; count(act.who) == 1}
	pairs := {act.who | some act in having; count(act.who) == 2; role in act.picked}
	apart := {pair |
		some pair in pairs
		every other in (alone | pairs) - {pair} {
			count(pair & other) == 0
		}
	}
}

has_role(_, "")

has_role(act, role) if role in act.people[_].roles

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
