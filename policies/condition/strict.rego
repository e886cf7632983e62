# What the operators mean in a duty's condition, such as subject.limit >= variables.amount.
#
# In plain Rego any two values have an order, so the text "5" is greater than the number 1000, and a missing value makes
# "not" true. In a condition, each operator and each step of a reference becomes a call of one of these functions. They
# raise an error for what is missing or of the wrong type, and a condition that meets an error is neither true nor false.
package forecheck.condition

field(holder, key) := holder[key] if {
	holder[key] != null
} else := fail("missing")

# What a variable ranges over.
items(collection) := collection if {
	type_name(collection) in {"array", "set", "object"}
} else := fail("no list")

truth(value) := value if {
	is_boolean(value)
} else := fail("neither true nor false")

same(a, b) := a == b if {
	alike(a, b)
} else := fail("of different types")

differ(a, b) := same(a, b) == false

below(a, b) := a < b if {
	ordered(a, b)
} else := fail("in no order")

above(a, b) := below(b, a)

at_most(a, b) := below(b, a) == false

at_least(a, b) := below(a, b) == false

# An item of another type may be meant as the same value, as 7 and "7" may.
among(value, collection) if {
	value != null
	value in items(collection)
} else := false if {
	value != null
	every item in items(collection) {
		alike(value, item)
	}
} else := fail("of different types")

alike(a, b) if {
	a != null
	type_name(a) == type_name(b)
}

ordered(a, b) if {
	is_number(a)
	is_number(b)
}

ordered(a, b) if {
	is_word(a)
	is_word(b)
}

# A number that is written as text has no order, since "900" would come after "1000".
is_word(value) if {
	is_string(value)
	not regex.match(`^ *[-+]?[0-9.,' ]*$`, value)
}

fail(why) := to_number(why)
