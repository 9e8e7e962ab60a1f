SELECT orders.id, '{% dear %} {{ name }} {# of #} ' || people.city AS greeting
FROM till.orders JOIN people ON people.id = orders.customer
WHERE people.zip = '02139'
