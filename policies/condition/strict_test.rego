package forecheck.condition_test

import data.forecheck.condition

test_values_of_one_type_compare_as_usual if {
	condition.at_least(1000, 1000.0)
	condition.below("2026-01-31", "2026-02-01")
	condition.differ("ops", "risk")
	condition.among("ann", ["ben"]) == false
	condition.field({"blocked": false}, "blocked") == false
}

test_a_value_of_the_wrong_type_is_neither_true_nor_false if {
	[answer | answer := condition.at_least("5", 1000)] == []
	[answer | answer := condition.at_least("900", "1000")] == []
	[answer | answer := condition.differ(7, "7")] == []
	[answer | answer := condition.among(7, ["7"])] == []
	[answer | answer := condition.truth("no")] == []
}

test_null_is_missing if {
	[value | value := condition.field({"branch": null}, "branch")] == []
	[answer | answer := condition.same(null, null)] == []
}
