"""Made-up readings in the layouts of utilities' downloads."""

DAY, PACIFIC = "2024-07-14", "America/Los_Angeles"
SCE = 'Energy Usage Information\n"For location: 1 HIGH ST"\n\nDetailed Usage\n'


def test_sdge_gives_its_net(read):
    text = """Name,A CUSTOMER
Interval UOM,Minute(s)
Total Usage,0.25
UOM,kWh
Meter Number,Date,Start Time,Duration,Consumption,Generation,Net
"05","7/4/2024","12:00 PM","15","0.5000","0.0000","0.5000"
"05","7/4/2024","12:15 PM","15","0.0000","0.2500","-0.2500"
"""
    assert read(text, "2024-07-04", PACIFIC)[0] == {12: 2, 12.25: -1}


def sce_days(*tables):
    """Twelve days, each under a title of its own. A table is its two titles, and its kWh by the hour."""
    text = SCE
    for day in range(14, 26):
        text += f'\n"Data for period starting: 2024-07-{day} 00:00:00  for 24 hours"\n'
        for period, usage, kwh in tables:
            text += f"Energy {period} time period,{usage}(Real energy in kilowatt-hours),Reading quality\n"
            for hour in range(24):
                start, end = f"2024-07-{day} {hour:02}", f"2024-07-{day + hour // 23} {(hour + 1) % 24:02}"
                text += f'"{start}:00:00 to {end}:00:00","{kwh(hour):.3f}",""\n'
    return text


def test_sce_has_a_table_for_each_day(read):
    steps, notes = read(sce_days(("consumption", "Usage", lambda hour: 1 + (hour == 12))), DAY, PACIFIC)
    assert steps == {0: 1} | {24 * day + hour: kw for day in range(12) for hour, kw in ((12, 2), (13, 1))}
    assert "left out" not in notes


def test_sce_has_a_second_table_for_what_is_exported(read):
    text = sce_days(
        ("Delivered", "Usage Delivered", lambda hour: hour != 12),
        ("Received", "Usage Received", lambda hour: 3 * (hour == 12)),
    )
    steps = {0: 1} | {24 * day + hour: kw for day in range(12) for hour, kw in ((12, -3), (13, 1))}
    assert read(text, DAY, PACIFIC)[0] == steps


def test_the_newer_layout_of_sce_needs_no_unit(read):
    text = f"""{SCE}
Date,Energy Consumption time Period Start,Energy Consumption time Period End,Delivered,Received
"07/14/2024 ","07/14/2024 12:00PM ","07/14/2024 12:15PM ","0.500","0.000"
"07/14/2024 ","07/14/2024 12:15PM ","07/14/2024 12:30PM ","0.000","0.250"
"""
    assert read(text, DAY, PACIFIC)[0] == {12: 2, 12.25: -1}


def test_enedis_gives_the_power_up_to_each_time(read):
    text = """Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Unite;Pas en minutes
0123;Courbe de charge;14/07/2024;15/07/2024;Energie active;W;
Horodate;Valeur
2024-07-14T09:00:00+02:00;400
2024-07-14T10:00:00+02:00;600"""
    assert read(text, DAY, "Europe/Paris")[0] == {8: 0.4, 9: 0.6}
