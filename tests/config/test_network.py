import re

import pytest

from geo_pipeline.config.network import load_network
from geo_pipeline.errors import InputError
from tests.build import variable, write_network


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"more": 'detect.metod = "knn"'}, 'detect.metod: unknown key. Did you mean "method"?'),
        ({"more": 'detect.method = "magic"'}, '"magic" is not a choice. Use "auto", "knn"'),
        ({"more": "detect.window_days = 2"}, 'detect.window_days: "2" cannot be used'),
        ({"more": "end = 2023-01-01"}, "end (2023-01-01) is before start"),
        ({"more": 'holidays = "Narnia"'}, 'no holidays are known for "Narnia"'),
        ({"more": "name ="}, "not valid TOML"),
        ({"more": 'features.space = "embedding"'}, 'no variable has role = "forecast"'),
        ({"more": 'detect.method = "consensus"'}, '"a" has no latitude and longitude'),
        ({"more": 'repair.method = "selective"'}, "needs the distances between sites"),
        ({"more": 'repair.method = "non_selective"'}, "needs the distances between sites"),
        ({"zone": "Europe/Madird"}, 'Did you mean "Europe/Madrid"?'),
        ({"source": 'path = "{site_id}.csv"'}, 'sources[1]: the key "time" is missing'),
        (
            {"source": 'path = "{site_id}.csv"\ntme = 1'},
            'sources[1].tme: unknown key. Did you mean "time"',
        ),
        (
            {"source": 'path = "{site_id}"\ntime = 1\nsite = 2'},
            "the site is given in more than one way",
        ),
        ({"source": 'path = "x"\ntime = 1\ncolumns.temperatur = 2'}, 'Did you mean "temperature"?'),
        ({"source": 'path = "x"\ntime = 1\ncolumns.temperature.unit = "kW"'}, "not a unit of"),
        ({"source": 'path = "x"\ntime = 1\ncolumns.temperature.uni = "K"'}, 'mean "unit"?'),
        ({"source": 'path = "x"\ntime = 1\ndelimiter = ";;"'}, "cannot separate cells"),
        ({"source": 'path = "x.csv"\ntime = 0\nsite = 1'}, "sources[1].time:"),
        ({"source": 'path = "x.csv"\ntime = 1\nsite_id = "z"'}, '"z" is not in sites.csv'),
        ({"variables": 't = { quantity = "temprature" }'}, 'Did you mean "temperature"?'),
        ({"variables": 't = { quantity = "pressure", unit = "psi" }'}, '"psi" is not a unit of'),
        ({"variables": 't = { quantity = "other", rol = "target" }'}, 'Did you mean "role"?'),
        ({"variables": 't = "temperature"'}, "variables.t:"),
        ({"variables": 't = { quantity = "category", role = "target" }'}, "cannot be forecast"),
        ({"sites": "site_id\n"}, "no site is listed"),
        ({"sites": "id\na\n"}, 'no column is called "site_id"'),
        ({"sites": "site_id\na\na\n"}, 'line 3: "a" is listed twice'),
        ({"sites": "site_id,latitude,longitude\na,91,0\n"}, 'line 2, column "latitude": "91"'),
        ({"sites": "site_id,latitude\na,5\n"}, "both latitude and longitude"),
        ({"sites": 'site_id,capacity\na,"1,200"\n'}, '"1,200" cannot be used'),
        ({"sites": 'site_id,name\na,"North\nb,South\n'}, "a quote is not closed"),
        ({"sites": "site_id,start\na,1/2/24\n"}, "Write days as 2024-03-31"),
        ({"sites": "site_id,name\na,North, upper\n"}, "3 cells, but the header has 2 columns"),
    ],
)
def test_an_error_names_its_cause_and_its_file(tmp_path, given, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load_network(write_network(tmp_path, {}, **given))
    assert str(tmp_path) in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_site_list_is_read_as_a_spreadsheet_saves_it(tmp_path, encoding):
    path = write_network(tmp_path, {})
    text = 'Site ID;Name;Capacity;Tilt;Notes\r\n007; Écija ;2,5;n/a;"two\nlines"\r\n;;;\r\n'
    (tmp_path / "sites.csv").write_bytes(text.encode(encoding))
    (site,) = load_network(path).sites
    assert (site.site_id, site.name, site.capacity) == ("007", "Écija", 2.5)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Солнечная станция Север", "cp1251"), ("河北光伏电站", "gbk")]
)
def test_a_site_list_in_another_code_page(tmp_path, name, encoding):
    path = write_network(tmp_path, {})
    (tmp_path / "sites.csv").write_bytes(f"site_id,name\na,{name}\n".encode(encoding))
    assert [site.name for site in load_network(path).sites] == [name]


def test_an_ambiguous_code_page_is_refused(tmp_path):
    path = write_network(tmp_path, {})
    (tmp_path / "sites.csv").write_bytes("site_id,name\na,北案蓟口\n".encode("gbk"))
    with pytest.raises(InputError, match="line 2: the encoding is unclear"):
        load_network(path)


def test_titles_totals_and_local_forms_in_a_site_list(tmp_path):
    lines = [
        "sep=;",
        "Our plants;;;;",
        "site_id;lat;lon;capacity;start",
        '="007";38,125° N;4,5 W;1.200,5;03/04/2024',
        "# sold in May",
        "7;38;-4;2.000;13/04/2024 00:00",
        "Total;;;3.200,5;",
    ]
    first, second = load_network(write_network(tmp_path, {}, sites="\n".join(lines))).sites
    assert (first.site_id, first.latitude, first.longitude) == ("007", 38.125, -4.5)
    assert (first.capacity, second.capacity, str(first.start)) == (1200.5, 2000, "2024-04-03")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_network_file_is_read_as_notepad_saves_it(tmp_path, encoding):
    source = 'path = "Süd\\new\\t.csv"\ntime = 1\nsite_id = 260'
    path = write_network(tmp_path, {}, source=source, sites="site_id\n260")
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    (read,) = load_network(path).settings.sources
    assert (read.path, read.site_id) == ("data/Süd/new/t.csv", "260")


def test_limits_are_in_the_variables_own_unit(tmp_path):
    path = write_network(tmp_path, {}, variables='t = { quantity = "temperature", unit = "°F" }')
    assert load_network(path).variables[0].possible == pytest.approx((-130, 203))
    assert variable("humidity").natural == (0, 100)


@pytest.mark.parametrize(
    ("price", "message"),
    [("-1", "0 or more"), ("nan", "finite"), ("{ temperature = 1 }", "not a target")],
)
def test_a_wrong_price_is_named(tmp_path, price, message):
    with pytest.raises(InputError, match=message):
        load_network(write_network(tmp_path, {}, more=f"price = {price}"))
