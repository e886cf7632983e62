# Duties about a person's properties: a task's requirements, and constraints with "by". They travel with a cached verdict
# as tests, so that one verdict serves everybody, and no change to the directory outdates it.
#
# To settle the tests, input.person has:
#
#   truths       for each requirement, whether each of its conditions is "true", "false" or "unknown" (../condition)
#   properties   the directory's
#   discreet     true if someone else will read the reasons, which then tell nothing of the person's properties
#   borrows      true for a deputy, who must meet only the requirements that keep people out
#
# and each constraint with "by" has "values": those that its other people had when they acted, with null for none.
package forecheck.builtin

default tests := []

tests := array.concat(requirements, compared) if {
	holding
	not input.task.waived
}

requirements := [test |
	some i, requirement in input.task.require
	refusal := {"code": "requirement", "constraint": requirement.text}
	message := sprintf("{subject} may not do {name}: {r%d}", [i])
	test := {
		"index": i,
		"reason": object.union(refusal, {"message": message}),
		"unknown": object.union(refusal, {"message": concat("", [message, ", and a value for that is missing or of the wrong type"])}),
	}
]

compared := [test |
	some i, duty in input.duties
	by := text(duty.by)
	same := duty.kind == "bind"
	code := {true: "binding", false: "separation"}[same]
	others := labels([task | some task in duty.tasks; is_compared(duty, task)])
	test := {
		"index": i,
		"by": duty.by,
		"same": same,
		"reason": objection(duty, code, sprintf("{name} needs someone %s whoever did %s, so not {subject}", [relative_to(by, same), others])),
		"unknown": objection(duty, code, sprintf("{name} compares people's %s, and that of whoever did %s is missing, or of another type than that of {subject}", [by, others])),
		"lacking": objection(duty, code, sprintf("{name} compares people's %s, and {subject} has none that can be compared", [by])),
	}
]

is_compared(_, task) if not task.self

is_compared(duty, _) if count(duty.tasks) == 1

relative_to(by, true) := sprintf("of the same %s as", [by])

relative_to(by, false) := sprintf("of another %s than", [by])

failures := sort({{"code": failure(test).code, "message": "{subject} does not meet a requirement of {name}"} | some test in tests}) if {
	input.person.discreet
} else := [failure(test) | some test in tests]

# The reason why the person fails a test. It is undefined if they pass.
failure(test) := test.lacking if {
	test.by
	not is_value(object.get(input.person.properties, [test.by], null))
} else := test.unknown if {
	result(test) == "unknown"
} else := test.reason if {
	result(test) != "true"
}

result(test) := comparison(object.get(input.person.properties, [test.by], null), input.duties[test.index].values, test.same) if {
	test.by
} else := "true" if {
	input.person.borrows
	not input.task.require[test.index].excludes
} else := "true" if {
	"true" in input.person.truths[test.index]
} else := "false" if {
	"false" in input.person.truths[test.index]
} else := "unknown"

comparison(own, values, same) := "unknown" if {
	not is_value(own)
} else := "true" if {
	count(values) == 0
} else := {true: "true", false: "false"}[same] if {
	own in values
} else := {true: "false", false: "true"}[same] if {
	every value in values {
		is_value(value)
		type_name(value) == type_name(own)
	}
} else := "unknown"

is_value(value) if {
	type_name(value) in {"string", "number", "boolean"}
	value != ""
}
