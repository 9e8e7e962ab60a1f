SELECT person_id, records, city FROM person
