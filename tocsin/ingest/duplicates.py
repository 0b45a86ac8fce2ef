"""Marking the rows that a later row of the same record replaces."""

from tocsin.storage.warehouse import Connection, scalar


def mark_duplicates(db: Connection, file: int, part: int) -> None:
    """Of a sheet that was just loaded, and of all that came before it."""
    here = f"file = {file} and part = {part}"
    # Within a file an id's last row stands. Rows with no id are records of their own, even if alike.
    db.execute(f"""
        update raw.rows set
            copy = if(record_id is null, twins.nth, 1),
            repeated = twins.nth > 1 and (record_id is not null or time is not null),
            status = if(record_id is not null and twins.nth < twins.n, 'duplicate', status)
        from (
            select line, row_number() over (partition by key order by line) as nth,
                   count(*) over (partition by key) as n
            from raw.rows
            where {here} and reason is null and key in (
                select key from raw.rows where {here} group by key having count(*) > 1
            )
        ) as twins
        where {here} and rows.line = twins.line
    """)
    earlier = f"(file < {file} or (file = {file} and part < {part}))"
    if scalar(db, f"select 1 from raw.rows where {earlier} limit 1"):
        db.execute(f"""
            create or replace temp table replaced as
            select old.file, old.part, old.line, old.day
            from (from raw.rows where {earlier} and status in ('counted', 'excluded')) as old
            semi join (from raw.rows where {here} and reason is null) as new using (key, copy);

            update raw.rows set status = 'duplicate' from replaced
            where (rows.file, rows.part, rows.line) = (replaced.file, replaced.part, replaced.line);

            insert into raw.changed select distinct day from replaced;
        """)
    db.execute(f"insert into raw.changed select distinct day from raw.rows where {here}")
