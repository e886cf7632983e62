package forecheck_test

looking(warn) := {"lookahead": {"warn": warn, "dead_ends": {"ben": {"": "audit"}}}}

test_a_dead_end_is_refused_and_names_the_task if {
	decided(looking(false)).reasons == [{"code": "dead_end", "message": "if ben does approve, nobody is left for audit, so someone else must"}]
}

test_a_warning_permits_a_dead_end_with_advice if {
	codes(looking(true)) == []
	decided(looking(true)).advice[0].properties.task == "audit"
}

test_an_assignment_is_judged_by_its_recipient if codes(object.union(looking(false), assigning({"to": "ben"}))) == ["dead_end"]

test_an_owner_completes_whatever_lies_ahead if {
	codes(object.union(looking(false), {"request": {"action": {"name": "complete"}}, "task": {"status": "claimed", "owner": "ben"}})) == []
}
