SELECT id, phone FROM people
