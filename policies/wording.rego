# Wording: fills in the names that the messages of the built-in grants leave open. Nothing here decides anything.
package forecheck

# It is one pass over the message, so braces in anyone's name stay text.
worded(reason, person, assumed) := object.union(reason, {"message": strings.replace_n(words, reason.message)}) if {
	words := object.union(left_open, {
		"{{": "{",
		"{subject}": person.id,
		"{name}": name_shown,
		"{owner}": object.get(input, ["task", "owner"], ""),
		"{candidates}": audience(candidates.roles, candidates.users),
		"{managers}": audience(object.get(assumed, "managers", managers), []),
	})
}

name_shown := input.task.title if {
	input.task
} else := input.request.resource.id

left_open[sprintf("{%d}", [i])] := bound_by(duty) if {
	some i, duty in duties
	duty.kind == "bind"
}

left_open[sprintf("{%d}", [i])] := duty.since if some i, duty in duties

left_open[sprintf("{%d}", [count(duties) + i])] := discounted(duty) if {
	some i, duty in duties
	duty.kind == "quorum"
}

left_open[sprintf("{r%d}", [i])] := requirement.words if some i, requirement in input.task.require

discounted(duty) := concat("", [sprintf("; a completion by %s does not count, since %s", [either(sort(ids)), why[1]]) |
	some why in [[false, "it broke a duty"], [true, "they were no candidate"]]
	ids := {act.people[0].id |
		some act in completions(duty)
		not act.before_reset
		not act.counts
		object.get(act, "no_candidate", false) == why[0]
	}
	count(ids) > 0
])

bound_by(duty) := "one of many" if {
	some member in duty.tasks
	count(member.people) > 32
} else := either(sort({id | some member in duty.tasks; some id in performers(member)}))

audience(roles, users) := "nobody" if {
	count(roles) + count(users) == 0
} else := concat(" and ", array.concat([concat("", ["the role ", either(roles)]) | count(roles) > 0], [either(users) | count(users) > 0]))

either(names) := sprintf("%s or %d others", [concat(", ", array.slice(names, 0, 3)), count(names) - 3]) if {
	count(names) > 4
} else := concat(" or ", names)
